"""Image-maps."""
