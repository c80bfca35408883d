"""Stage 4: disocclusion inpainting, for what no frame shows."""
