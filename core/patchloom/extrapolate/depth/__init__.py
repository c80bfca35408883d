"""Stage 1: from a stored depth map to a complete RGB-D frame."""
