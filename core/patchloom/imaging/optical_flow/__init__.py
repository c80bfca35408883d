"""Dense optical flow by inverse search, with variational refinement.

Kroeger, Timofte, Dai and Van Gool, "Fast optical flow using dense inverse search", 2016,
doi:10.1007/978-3-319-46493-0_29. A flow is float32 `(height, width, 2)`: pixels right and down.
"""
