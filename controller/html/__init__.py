"""The HTML of every report: its layout, its tables and its charts."""
