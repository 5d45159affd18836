"""Ways to decide. Each is one file, named in `registry`."""
