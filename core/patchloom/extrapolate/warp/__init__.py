"""Stage 2: forward warping of an RGB-D frame to a new camera, which opens disocclusions."""
