"""Devices behind a web API."""
