"""Benchmarks. `python -m benchmarks --shared DIR` runs them all; `docs/benchmarks.md` holds the figures."""
