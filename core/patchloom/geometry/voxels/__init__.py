"""Voxel grids and sparse volumes: ray marching, TSDF fusion and isosurfaces."""
