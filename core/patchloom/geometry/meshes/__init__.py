"""Triangle meshes: topology, UVs, rasterisation, nearest points and simplification."""
