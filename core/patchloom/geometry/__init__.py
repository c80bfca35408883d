"""Cameras, voxel grids and rays.

Conventions, which `formats` and the add-on convert to and from:

- A picture is `(height, width, channels)`, top row first. The centre of `picture[y, x]` is at
  `(x + 0.5, y + 0.5)`. Colours are sRGB values. Alpha is straight unless a name says premultiplied.
- A camera looks along its +Z, with +X to the right and +Y down.
- Voxel `(i, j, k)` is centred at `origin + spacing * (i, j, k)`, along the world's X, Y and Z.
"""
