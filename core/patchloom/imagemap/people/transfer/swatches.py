"""Flat pictures of an example's hair, eyes and cloth."""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.rasterize import rasterize
from patchloom.imagemap.painting.material_sampler import MaterialSampler, channel_layout
from patchloom.imaging.image import fill_nearest
from patchloom.imaging.sampling import bilinear

_COLOUR_AND_ALPHA = channel_layout(["colour", "alpha"])
_LAYERS = 3
"""How many transparent layers, such as hair cards or a cornea, are looked through."""


class Swatch(NamedTuple):
    """A picture whose middle is at coordinates (0, 0), with Y up, and `half` to its edges."""

    picture: np.ndarray
    half: np.ndarray

    def tiled(self, places: np.ndarray) -> np.ndarray:
        """Read at `(n, 2)` coordinates. Beyond its edges the picture is mirrored."""
        fractions = 1 - np.abs((places * (1, -1) / (2 * self.half) + 0.5) % 2 - 1)
        return bilinear(self.picture, fractions * self.picture.shape[1::-1])


def frontal_swatch(
    paint: MaterialSampler, faces: np.ndarray, corners: np.ndarray, half: np.ndarray, size: int
) -> Swatch | None:
    """Draw `faces` from +Z, with their `corners` placed about the middle of a square swatch."""
    pixels = (corners * (1, -1, -1) / (*(2 * half), 1) + (0.5, 0.5, 0)) * size
    image = np.zeros((size, size, 3), np.float32)
    known = np.zeros((size, size), bool)
    for _ in range(_LAYERS):
        raster = rasterize(pixels, size, size)
        hit = (raster.faces >= 0) & ~known
        rows = paint.read(faces[raster.faces[hit]], raster.weights[hit], _COLOUR_AND_ALPHA)
        image[hit] = rows[:, :3]
        known[hit] = rows[:, 3] > 0.5
        clear = raster.faces[hit & ~known]
        if not len(clear):
            break
        pixels[clear] = 0
    return Swatch(fill_nearest(image, known), half) if known.any() else None
