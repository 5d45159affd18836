"""The site file: what is installed, what it costs and how it is wired."""
