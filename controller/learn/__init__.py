"""The plant as it really is: capacity, losses and fuel curves, from what its instruments have shown."""
