"""Video: optical flow, stylising and removal."""
