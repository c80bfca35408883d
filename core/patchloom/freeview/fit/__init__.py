"""Stage 3: opacity and colour of the voxels, as a radiance field without view dependence."""
