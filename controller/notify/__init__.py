"""Gets alarms to people."""
