"""Talks to devices. Knows registers and topics, and nothing of sites or strategies."""
