"""Method `best`: a 2D skeleton, lifted into depth and voxelised with the picture's own colours."""
