"""A frame at each scale of the search, with margins that vectors may read."""

from typing import NamedTuple

import numpy as np
from PIL import Image

MARGIN = 16
PATCH = 8
_COARSEST = 12
"""Pixels along the shorter side."""


class Level(NamedTuple):
    """`weights` are 1 where a pixel may be matched, and 0 elsewhere and in the margin."""

    grey: np.ndarray
    weights: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return self.grey.shape[0] - 2 * MARGIN, self.grey.shape[1] - 2 * MARGIN


def build_pyramid(grey: np.ndarray, hole: np.ndarray | None = None, finest: int = 0) -> list[Level]:
    """`grey` is from 0 to 255. Level 0 of the result has been halved `finest` times."""
    image = Image.fromarray(np.asarray(grey, np.float32))
    known = None if hole is None or not hole.any() else Image.fromarray((~hole).astype(np.float32))
    if known:  # What the hole holds must not reach a coarser pixel.
        image = Image.fromarray(np.asarray(image) * ~np.asarray(hole))
    levels = list[Level]()
    factor = 2**finest
    while not levels or min(image.size) >= 2 * _COARSEST:
        size = max(round(image.width / factor), PATCH), max(round(image.height / factor), PATCH)
        image = _shrink(image, size)
        values = np.asarray(image)
        weights = np.ones_like(values)
        if known:
            shares = np.asarray(known := _shrink(known, size))
            values = values / np.maximum(shares, 1e-3)
            weights = (shares > 0.6).astype(np.float32)
            # A gradient reads its neighbours.
            weights[1:-1] *= weights[2:] * weights[:-2]
            weights[:, 1:-1] *= weights[:, 2:] * weights[:, :-2]
        levels.append(Level(np.pad(values, MARGIN, "edge"), np.pad(weights, MARGIN)))
        factor = 2
    return levels


def _shrink(image: Image.Image, size: tuple[int, int]) -> Image.Image:
    is_exact = image.width % size[0] == 0 and image.width * size[1] == image.height * size[0]
    if is_exact:
        return image.reduce(image.width // size[0])
    return image.resize(size, Image.Resampling.BILINEAR)
