"""Removing the specks that a fit leaves where masks that were found held some background."""

import numpy as np
from scipy import ndimage

from patchloom.geometry.voxels.volume import Volume

_LEAST_PIECE = 0.01
"""Of the largest piece's voxels. A larger one stays, since stereo misses what has no pattern."""


def remove_floaters(volume: Volume, seeds: np.ndarray) -> Volume:
    """Drop the small pieces that stand apart and hold none of the points `seeds`."""
    pieces, count = ndimage.label(volume.stored)
    sizes = np.bincount(pieces.ravel()[volume.voxels], minlength=count + 1)
    is_kept = sizes >= _LEAST_PIECE * sizes.max()
    cells = volume.grid.cells_of(seeds)
    is_kept[pieces.ravel()[cells[cells >= 0]]] = True
    return volume.only(is_kept[pieces])
