"""Stage 4: new views, as the voxels' render plus detail from the photos."""
