"""Free view."""
