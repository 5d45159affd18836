"""The controller against the plant, without sockets."""
