"""Flat pictures of an example's hair and eyes."""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.lookup import bilinear
from patchloom.geometry.pictures import extended
from patchloom.geometry.rasterising import rasterise
from patchloom.imagemap.paints import Paint, channels

_COLOUR_AND_ALPHA = channels(["colour", "alpha"])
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
    paint: Paint, faces: np.ndarray, corners: np.ndarray, half: np.ndarray, size: int
) -> Swatch | None:
    """Draw `faces` from +Z, with their `corners` placed about the swatch's middle."""
    pixels = (corners * (1, -1, -1) / (*(2 * half), 1) + (0.5, 0.5, 0)) * size
    picture, known = np.zeros((size, size, 3), np.float32), np.zeros((size, size), bool)
    for _ in range(_LAYERS):
        raster = rasterise(pixels, size, size)
        hit = (raster.faces >= 0) & ~known
        rows = paint.read(faces[raster.faces[hit]], raster.weights[hit], _COLOUR_AND_ALPHA)
        picture[hit], known[hit] = rows[:, :3], rows[:, 3] > 0.5
        clear = raster.faces[hit & ~known]
        if not len(clear):
            break
        pixels[clear] = 0
    return Swatch(extended(picture, known), half) if known.any() else None
