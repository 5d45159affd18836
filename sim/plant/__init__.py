"""Plant physics. It knows the equipment and its commands, and nothing of the controller's plans."""
