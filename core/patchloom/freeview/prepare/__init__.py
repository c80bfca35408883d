"""Stage 1: undistorted photos with masks."""
