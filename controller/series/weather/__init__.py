"""Weather files, and the power that a site would make of them."""
