"""View-dependent colour: spherical harmonics on a coarse grid, read once for each ray.

A ray reads them where it has gathered half of its opacity. This is deferred shading, as in Hedman
and others, "Baking neural radiance fields for real-time view synthesis", 2021, arXiv:2103.14645.
"""

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np

from patchloom.geometry.voxels.grid import Grid
from patchloom.native import simd
from patchloom.native.compiling import inline
from patchloom.native.shuffles import totals
from patchloom.native.simd import Lanes, float4, full8, lane, load4, load8

NODE_FLOATS = 24
_LAST_CELL = 1.001
"""Taken from a size, it keeps a trilinear read inside the grid."""


class GlossTable(NamedTuple):
    """`Gloss` as kernels see it. With no rows, there is none."""

    rows: np.ndarray
    """int32, the grid's shape: a node's row in `values`, or -1."""
    values: np.ndarray
    from_voxels: np.ndarray
    """float32 offset `(x, y, z)` and scale, from a volume's voxel coordinates to the nodes'."""


NO_GLOSS = GlossTable(
    np.empty((0, 0, 0), np.int32), np.empty((0, 3, 8), np.float32), np.zeros(4, np.float32)
)


@dataclasses.dataclass(frozen=True, eq=False)
class Gloss:
    """What is added to a volume's sRGB colour, by the direction in which a ray travels.

    Attributes
    ----------
    nodes
        `(n,)` flat indices into the grid, ascending. Elsewhere nothing is added.
    values
        float32 `(n, 3, 8)`: for red, green and blue, the factors of `harmonics.basis`.
    """

    grid: Grid
    nodes: np.ndarray
    values: np.ndarray

    @cached_property
    def _rows(self) -> np.ndarray:
        rows = np.full(self.grid.shape, -1, np.int32)
        rows.flat[self.nodes] = np.arange(len(self.nodes))
        return rows

    def table(self, voxels: Grid) -> GlossTable:
        mapping = np.append(voxels.origin - self.grid.origin, voxels.spacing) / self.grid.spacing
        return GlossTable(self._rows, self.values, mapping.astype(np.float32))


@inline
def cell_at(table: GlossTable, point: Lanes) -> tuple[int, Lanes]:
    """Return the flat index of the cell about a point in voxels, and its eight corners' weights."""
    size_x, size_y, size_z = table.rows.shape
    place = point * table.from_voxels[3] + load4(table.from_voxels, 0)
    place = simd.minimum(simd.maximum(place, 0), float4(size_x, size_y, size_z, 2) - _LAST_CELL)
    whole = simd.to_int(place)
    place = place - simd.to_float(whole)
    x, y, z = lane(place, 0), lane(place, 1), lane(place, 2)
    face = (float4(-1, -1, 1, 1) * y + float4(1, 1, 0, 0)) * (
        float4(-1, 1, -1, 1) * z + float4(1, 0, 1, 0)
    )
    cell = (lane(whole, 0) * size_y + lane(whole, 1)) * size_z + lane(whole, 2)
    return cell, simd.concat(face - face * x, face * x)


@inline
def corner_row(table: GlossTable, cell: int, corner: int) -> int:
    _, size_y, size_z = table.rows.shape
    return int(
        table.rows.flat[cell + ((corner >> 2) * size_y + (corner >> 1 & 1)) * size_z + (corner & 1)]
    )


@inline
def shade(table: GlossTable, cell: int, weights: Lanes, harmonics: Lanes) -> Lanes:
    """Return the RGB to add, and 0."""
    red = green = blue = full8(0.0)
    for corner in range(8):
        at = NODE_FLOATS * corner_row(table, cell, corner)
        if at >= 0:
            weight = lane(weights, corner)
            red = red + load8(table.values, at) * weight
            green = green + load8(table.values, at + 8) * weight
            blue = blue + load8(table.values, at + 16) * weight
    return totals(red * harmonics, green * harmonics, blue * harmonics, full8(0.0))
