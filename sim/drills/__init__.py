"""Faults injected into the emulated plant, and what must hold all the same."""
