"""Looks after the gateway: backups, their restoring, and a bundle for whoever gives support."""
