"""A sparse field of colour and density, and the tables that rays need to cross it."""

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.geometry.voxels.gloss import NO_GLOSS, Gloss, GlossTable
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.morphology import dilate3d, surface_voxels
from patchloom.native.threads import parallel_for, run_together

_SPAN = 1 << 17
"""Voxels in each thread's task."""

EMPTY = -12.0
"""The logit at which a voxel holds nothing."""
SOLID = 12.0

BLOCK_BITS = 2
"""Empty space is measured in blocks of 4³ cells."""


class OccupancyGrid(NamedTuple):
    """A volume as kernels see it. A cell is the cube between eight voxel centres."""

    rows: np.ndarray
    """int32, the grid's shape: twice a voxel's row in `values`, or -2 if it is not stored. One is
    added if all corners are stored of the cell whose lowest corner it is."""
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
    gloss
        How the colour changes with the view, if it does.
    """

    grid: Grid
    voxels: np.ndarray
    values: np.ndarray
    gloss: Gloss | None = None

    @property
    def gloss_table(self) -> GlossTable:
        return self.gloss.table(self.grid) if self.gloss else NO_GLOSS

    @property
    def stored(self) -> np.ndarray:
        """A dense mask of `voxels`."""
        return self.mask(slice(None))

    def mask(self, chosen: np.ndarray | slice) -> np.ndarray:
        """Return a dense mask of the stored voxels that are `chosen`."""
        mask = np.zeros(self.grid.shape, bool)
        voxels = self.voxels[chosen]

        def mark(start: int, stop: int) -> None:
            mask.ravel()[voxels[start:stop]] = True

        parallel_for(mark, len(voxels), _SPAN)
        return mask

    def only(self, mask: np.ndarray) -> "Volume":
        """Return the volume without the voxels outside a dense mask."""
        flat = mask.ravel()

        def select(start: int, stop: int) -> np.ndarray:
            return start + np.flatnonzero(flat.take(self.voxels[start:stop]))

        kept = np.concatenate([np.empty(0, int), *parallel_for(select, len(self.voxels), _SPAN)])
        voxels = np.empty(len(kept), self.voxels.dtype)
        values = np.empty((len(kept), *self.values.shape[1:]), self.values.dtype)

        def copy(start: int, stop: int) -> None:
            self.voxels.take(kept[start:stop], 0, voxels[start:stop], "clip")
            self.values.take(kept[start:stop], 0, values[start:stop], "clip")

        parallel_for(copy, len(kept), _SPAN)
        return Volume(self.grid, voxels, values, self.gloss)

    @cached_property
    def occupancy(self) -> OccupancyGrid:
        lacking = dilate3d(~self.stored, forth=False)
        lacking[-1] = True
        lacking[:, -1] = True
        lacking[:, :, -1] = True
        whole = ~lacking

        def number_rows() -> np.ndarray:
            rows = np.full(self.grid.shape, -2, np.int32)
            twice = np.arange(0, 2 * len(self.voxels), 2, dtype=np.int32)
            rows.ravel()[self.voxels] = twice + whole.ravel().take(self.voxels)
            return rows

        return OccupancyGrid(*run_together(number_rows, lambda: _empty_distance(whole)))

    @cached_property
    def outer_blocks(self) -> np.ndarray:
        """`(n, 3)`: the blocks that hold a cell and touch one that does not, or the grid's end."""
        is_held = np.pad(self.occupancy.empty_distance == 0, 1)
        return np.ascontiguousarray(np.argwhere(surface_voxels(is_held)) - 1, np.int32)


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
