"""Several simulated sites, joined by lines."""
