"""Time series read from users' files."""
