"""What the coming days may bring, learnt from the site's own history."""
