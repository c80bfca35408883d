"""Laying out a hole as a few large pieces, each shifted from elsewhere: a shift map.

He and Sun, "Statistics of patch offsets for image completion", 2012,
doi:10.1007/978-3-642-33709-3_2. Features include texture, as in Newson and others, "Non-local
patch-based image inpainting", 2017, doi:10.5201/ipol.2017.189.
"""
