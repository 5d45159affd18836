"""The plan that operators are shown: the strategy itself, tried on many futures."""
