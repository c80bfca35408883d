"""Photos and footage with their cameras, masks and depth."""
