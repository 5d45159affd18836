"""Benchmarks. `make bench ARGS=--shared=DIR` runs them all; `docs/benchmarks.md` holds the figures."""
