"""What a site has used and supplied, by the hour and for years."""
