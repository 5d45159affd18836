"""The controller's model of the plant: one module for each kind of part, which says what can be done with it."""
