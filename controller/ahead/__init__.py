"""The solves that look ahead: what each is given, and when it is due."""
