"""Prices, the merit order and money."""
