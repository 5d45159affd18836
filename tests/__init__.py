"""A package, because RAMP installs one of this name, which would otherwise be found first."""
