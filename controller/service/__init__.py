"""The daemon as a process, and the companions that run beside its cycle."""
