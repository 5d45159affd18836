"""What a stored kWh and a running engine are worth, by stochastic dynamic programming."""
