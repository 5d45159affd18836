"""Choosing equipment and thresholds, by simulating each choice."""
