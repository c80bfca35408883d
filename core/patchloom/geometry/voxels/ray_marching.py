"""The steps of a ray through a `Volume`, for kernels. Lengths and positions are in voxels."""

import math

import numpy as np

from patchloom.geometry.voxels.volume import BLOCK_BITS, OccupancyGrid
from patchloom.native.compiling import inline
from patchloom.native.simd import (
    Lanes,
    concat,
    float4,
    lane,
    load8,
    maximum,
    minimum,
    split,
    to_float,
    to_int,
)

_ONE = np.float32(1)
_BLOCK = np.float32(1 << BLOCK_BITS)
_SHORT_OF_HALF = _BLOCK / 2 + np.float32(1e-3)
"""Half a block, and a margin for rounding."""


@inline
def pixel_ray(matrix: np.ndarray, x: float, y: float) -> tuple[Lanes, Lanes]:
    """Return a pixel's origin and unit direction, given `Camera.ray_matrix`."""
    dx = matrix[3, 0] * x + matrix[3, 1] * y + matrix[3, 2]
    dy = matrix[4, 0] * x + matrix[4, 1] * y + matrix[4, 2]
    dz = matrix[5, 0] * x + matrix[5, 1] * y + matrix[5, 2]
    origin = float4(
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2],
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2],
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2],
        0,
    )
    scale = 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
    return origin, float4(dx * scale, dy * scale, dz * scale, 0)


@inline
def distance_per_depth(matrix: np.ndarray, x: float, y: float) -> float:
    square = 0.0
    for row in range(3, 6):
        square += (matrix[row, 0] * x + matrix[row, 1] * y + matrix[row, 2]) ** 2
    return math.sqrt(square)


@inline
def project(p: np.ndarray, i: float, j: float, k: float) -> tuple[float, float, float, float]:
    """Return a point's pixel position, depth and 1 / w, given `Camera.projection`."""
    shrink = 1 / (p[3, 0] * i + p[3, 1] * j + p[3, 2] * k + p[3, 3])
    x = (p[0, 0] * i + p[0, 1] * j + p[0, 2] * k + p[0, 3]) * shrink
    y = (p[1, 0] * i + p[1, 1] * j + p[1, 2] * k + p[1, 3]) * shrink
    return x, y, p[2, 0] * i + p[2, 1] * j + p[2, 2] * k + p[2, 3], shrink


@inline
def clip_ray(origin: Lanes, direction: Lanes, shape: tuple[int, ...]) -> tuple[Lanes, float, float]:
    """Return where a ray enters the grid's cells, how far away that is, and how long it stays.

    The length is zero for a ray that misses.
    """
    near = 0.0
    far = math.inf
    for axis in range(3):
        start = lane(origin, axis)
        heading = lane(direction, axis)
        if abs(heading) > 1e-12:
            low, high = -start / heading, (shape[axis] - 1 - start) / heading
            near = max(near, min(low, high))
            far = min(far, max(low, high))
        elif not 0 <= start <= shape[axis] - 1:
            far = 0.0
    length = far - near if 0 < far - near < math.inf else 0.0
    return origin + direction * near, near, min(length, shape[0] + shape[1] + shape[2])


@inline
def cell_of(point: Lanes) -> tuple[int, int, int]:
    """Return the cell around a point whose coordinates are not below zero."""
    whole = to_int(point)
    return lane(whole, 0), lane(whole, 1), lane(whole, 2)


@inline
def is_in_cell(occupancy: OccupancyGrid, point: Lanes) -> bool:
    """Tell whether a point whose coordinates are not below zero lies in a stored cell."""
    i, j, k = cell_of(point)
    x, y, z = np.uint32(i), np.uint32(j), np.uint32(k)
    shape = occupancy.rows.shape
    return bool(x < shape[0] and y < shape[1] and z < shape[2] and occupancy.rows[x, y, z] & 1)


@inline
def empty_blocks(occupancy: OccupancyGrid, point: Lanes) -> np.int32:
    """Return the `OccupancyGrid.empty_distance` of a point's block."""
    i, j, k = cell_of(point)
    x, y, z = np.uint32(i) >> BLOCK_BITS, np.uint32(j) >> BLOCK_BITS, np.uint32(k) >> BLOCK_BITS
    shape = occupancy.empty_distance.shape
    is_inside = x < shape[0] and y < shape[1] and z < shape[2]
    return np.int32(
        occupancy.empty_distance[np.uint32(x), np.uint32(y), np.uint32(z)] if is_inside else 0
    )


@inline
def inverse_direction(direction: Lanes) -> tuple[Lanes, Lanes]:
    """Return a direction's signs, and the length that it takes to gain a voxel along each axis."""
    signs = minimum(maximum(direction * 1e30, -1), 1)
    return signs, float4(1, 1, 1, 1) / maximum(direction * signs, 1e-6)


@inline
def skip_empty(
    point: Lanes, heading: tuple[Lanes, Lanes], blocks: int, step: np.float32
) -> np.float32:
    """Return as many whole steps as leave the empty cube of blocks around a point's own."""
    signs, paces = heading
    off_centre = to_float(to_int(point * (1 / _BLOCK))) * _BLOCK + _BLOCK / 2 - point
    ways = (off_centre * signs + (np.float32(blocks) * _BLOCK - _SHORT_OF_HALF)) * paces
    way = max(min(lane(ways, 0), lane(ways, 1), lane(ways, 2)), np.float32(0))
    return step * np.float32(np.int32(way / step) + np.int32(1))


@inline
def corners(occupancy: OccupancyGrid, point: Lanes) -> tuple[int, int, int, int]:
    """Return where the values of a cell's four edges along Z start.

    Voxels are stored in order, so one load of eight floats takes both ends of an edge.
    """
    i, j, k = cell_of(point)
    x, y, z = np.uint32(i), np.uint32(j), np.uint32(k)
    x1 = np.uint32(i + 1)
    y1 = np.uint32(j + 1)
    index = occupancy.rows
    a, b, c, d = index[x, y, z], index[x, y1, z], index[x1, y, z], index[x1, y1, z]
    return a >> 1 << 2, b >> 1 << 2, c >> 1 << 2, d >> 1 << 2


@inline
def corner_weights(point: Lanes) -> tuple[Lanes, Lanes]:
    """Return the weights of the four edges of `corners`, and those of an edge's eight floats."""
    offset = point - to_float(to_int(point))
    x, y, z = lane(offset, 0), lane(offset, 1), lane(offset, 2)
    edges = float4(_ONE - x, _ONE - x, x, x) * float4(_ONE - y, y, _ONE - y, y)
    return edges, concat(float4(1, 1, 1, 1) * (_ONE - z), float4(z, z, z, z))


@inline
def interpolate(occupancy: OccupancyGrid, values: np.ndarray, point: Lanes) -> Lanes:
    """Return the colour and logit at a point inside a stored cell."""
    a, b, c, d = corners(occupancy, point)
    edges, ends = corner_weights(point)
    near = load8(values, a) * lane(edges, 0) + load8(values, b) * lane(edges, 1)
    far = load8(values, c) * lane(edges, 2) + load8(values, d) * lane(edges, 3)
    low, high = split((near + far) * ends)
    return low + high
