"""Studies over many backtests: Monte Carlo, sizing and tuning."""
