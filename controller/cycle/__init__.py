"""One control cycle, from a snapshot to the levers."""
