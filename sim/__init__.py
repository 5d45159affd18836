"""The simulated plant, its device emulators, example sites and backtests."""
