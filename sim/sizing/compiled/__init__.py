"""The parts of `sim.sizing.kernel`, each compiled by numba."""
