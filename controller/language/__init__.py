"""What operators read, in their own language."""
