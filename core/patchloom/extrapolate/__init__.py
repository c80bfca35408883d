"""New camera angles for footage with depth: depth-image-based rendering (DIBR).

`pipeline` runs the default method's stages: `depth`, `warp`, `temporal` and `inpaint`.
`choi` replaces the last two. All work on inverse depth (see `reprojection`), and on premultiplied
sRGB floats.
"""
