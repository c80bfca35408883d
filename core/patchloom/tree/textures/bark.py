"""Bark that tiles, grown by the patch engine from the trunk in the picture."""

import numpy as np
from scipy import ndimage

from patchloom.geometry.meshes.mesh import normalize
from patchloom.imaging.image import to_bytes
from patchloom.imaging.sampling import bilinear
from patchloom.patches.tile import grow_ratio_tile
from patchloom.tree.silhouette import Silhouette, Trunk

ASPECT = 2
"""A tile is so many times as high as the girth that it wraps."""
_GIRTH = 128
"""In pixels of the tile that is grown."""
_ENLARGEMENT = 4
_HALF_ANGLE = 0.95
"""Radians of the trunk's front that are used. Nearer its outline, the bark is foreshortened."""
_SOURCE_ROWS = 32, 256
_BLACK_LEVEL = 0.08
_CONTRAST = 0.8
"""Ratios from 0.4 to 1.6 span the bytes of the search's features."""
_FURROW = 14.0, 2.2
"""In texels, along and across the trunk: what the picture is too coarse to show."""
_FURROW_SHADE = 0.05
_RELIEF = 14.0


def unroll_bark(picture: Silhouette, trunk: Trunk) -> np.ndarray:
    """Return the trunk's front as sRGB, with its top in row 0, at the scale of a tile."""
    pixel = 2 * np.pi * trunk.radius / _GIRTH
    count = int(np.clip(len(trunk.middles) / pixel, *_SOURCE_ROWS))
    top = 0.9 * (len(trunk.middles) - 1)
    heights = np.linspace(top, max(top - count * pixel, 0), count)
    middles, radii = (
        np.interp(heights, np.arange(len(values)), values)[:, None]
        for values in (trunk.middles, trunk.radii)
    )
    across = middles + radii * np.sin(np.arange(-_HALF_ANGLE, _HALF_ANGLE, 2 * np.pi / _GIRTH))
    return bilinear(picture.colours, np.stack(np.broadcast_arrays(heights[:, None], across), -1))


def grow_bark(front: np.ndarray, colour: np.ndarray, has_rings: bool) -> dict[str, np.ndarray]:
    """Return the maps of a tile with a mean `colour`. A palm's furrows are rings."""
    shape = ASPECT * _GIRTH, _GIRTH
    ratios = np.ones((*shape, 3), np.float32)
    if len(front) > 1:
        lifted = front + _BLACK_LEVEL
        # What a whole column has in common, or a long stretch of the trunk, is light.
        lifted = lifted / lifted.mean(axis=0)
        lifted /= ndimage.gaussian_filter(lifted, (_GIRTH / 8, _GIRTH, 0))
        ratios = grow_ratio_tile(lifted, shape, _CONTRAST, from_strips=True)
    rows, columns = np.indices([side * _ENLARGEMENT for side in shape]) / _ENLARGEMENT
    ratios = bilinear(ratios, np.dstack([columns, rows]), wrap=True)
    noise = np.random.default_rng(0).standard_normal(rows.shape, np.float32)
    furrows = ndimage.gaussian_filter(noise, _FURROW[:: -1 if has_rings else 1], mode="wrap")
    furrows = np.sqrt(np.abs(furrows) / furrows.std() + 0.02)
    ratios *= (1 + _FURROW_SHADE * (furrows - furrows.mean()) / furrows.std())[..., None]
    heights = ndimage.gaussian_filter(ratios.mean(axis=2), 1, mode="wrap")
    down, right = (np.roll(heights, -1, axis) - np.roll(heights, 1, axis) for axis in (0, 1))
    normals = normalize(np.dstack([-right, down, np.full_like(down, 2 / _RELIEF)]))
    colours = ratios * (colour + _BLACK_LEVEL / 2) - _BLACK_LEVEL / 2
    return {"colour": to_bytes(colours), "normal": to_bytes(normals / 2 + 0.5)}
