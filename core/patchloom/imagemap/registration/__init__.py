"""Registering a target to an example: non-rigid ICP with a warp of radial basis functions."""
