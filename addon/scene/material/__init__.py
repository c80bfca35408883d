"""Reading, baking and building materials."""
