"""A sparse field of colour and density, and the tables that rays need to cross it."""

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.morphology import dilate3d

EMPTY = -12.0
"""The logit at which a voxel holds nothing."""
SOLID = 12.0

BLOCK_BITS = 2
"""Empty space is measured in blocks of 4³ cells."""


class OccupancyGrid(NamedTuple):
    """A volume as kernels see it. A cell is the cube between eight voxel centres."""

    rows: np.ndarray
    """int32, the grid's shape: a voxel's row in `values`, or -1 if it is not stored."""
    cells: np.ndarray
    """uint8, the grid's shape, by the cell's lowest corner: 0 if all corners are stored, else 1."""
    empty_distance: np.ndarray
    """uint8 per block: the number of blocks, in any direction, to one that holds a cell."""


@dataclasses.dataclass(frozen=True, eq=False)
class Volume:
    """Colour and density at some voxels of a grid, interpolated between them.

    Only cells whose eight corners are all stored hold anything.

    Attributes
    ----------
    voxels
        `(n,)` flat indices into the grid, ascending.
    values
        `(n, 4)` float32: sRGB colour from 0 to 1, and the logit of the opacity that a ray gathers
        over one voxel's length. The logit is what is interpolated, so that a surface can be sharp
        anywhere inside a cell.
    """

    grid: Grid
    voxels: np.ndarray
    values: np.ndarray

    @property
    def stored(self) -> np.ndarray:
        """A dense mask of `voxels`."""
        return self.mask(slice(None))

    def mask(self, chosen: np.ndarray | slice) -> np.ndarray:
        """Return a dense mask of the stored voxels that are `chosen`."""
        mask = np.zeros(self.grid.shape, bool)
        mask.flat[self.voxels[chosen]] = True
        return mask

    def only(self, mask: np.ndarray) -> "Volume":
        """Return the volume without the voxels outside a dense mask."""
        kept = mask.ravel()[self.voxels]
        return Volume(self.grid, self.voxels[kept], self.values[kept])

    def neighbours(self) -> np.ndarray:
        """Return `(n, 6)` int32: the row across each face, or -1. The grid wraps round."""
        index = self.occupancy.rows.ravel()
        _, ny, nz = self.grid.shape
        steps = (1, -1, nz, -nz, ny * nz, -ny * nz)
        return np.column_stack([index.take(self.voxels + step, mode="wrap") for step in steps])

    @cached_property
    def occupancy(self) -> OccupancyGrid:
        index = np.full(self.grid.shape, -1, np.int32)
        index.flat[self.voxels] = np.arange(len(self.voxels), dtype=np.int32)
        lacking = dilate3d(~self.stored, forth=False)
        lacking[-1] = True
        lacking[:, -1] = True
        lacking[:, :, -1] = True
        return OccupancyGrid(index, lacking.view(np.uint8), _empty_distance(~lacking))


def _empty_distance(cells: np.ndarray) -> np.ndarray:
    block = 1 << BLOCK_BITS
    blocks = np.pad(cells, [(0, -size % block) for size in cells.shape])
    for axis in range(3):
        lead = (slice(None),) * axis
        blocks = np.logical_or.reduce(
            [blocks[(*lead, slice(start, None, block))] for start in range(block)]
        )
    if not blocks.any():
        return np.full(blocks.shape, 255, np.uint8)
    return np.minimum(ndimage.distance_transform_cdt(~blocks), 255).astype(np.uint8)
