"""Looks after the gateway."""
