"""Device profiles: a YAML file for each kind of device, and the schema that they follow."""
