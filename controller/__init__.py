"""The daemon, and everything that it decides with."""
