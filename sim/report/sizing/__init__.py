"""The parts of a sizing study's output. `sim.report.designs` puts them together."""
