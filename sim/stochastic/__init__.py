"""Random loads and weather, and the distributions of their sums."""
