"""A room, a street or a landscape: splats that start from stereo, and an open surface."""
