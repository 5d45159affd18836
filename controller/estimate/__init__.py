"""From a snapshot to a state. Every fallback for a lost or implausible reading is in this package."""
