"""Sharing power between neighbouring sites. Nothing here does I/O or reads a clock."""
