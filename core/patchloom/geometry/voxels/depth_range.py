"""The depths between which each tile of a picture can show a volume, so that rays skip the rest."""

import numpy as np

from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels import ray_marching
from patchloom.geometry.voxels.volume import BLOCK_BITS, Volume
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes

TILE = 4
"""In pixels. A tile is one wavefront of rays."""
_BLOCK = 1 << BLOCK_BITS


def depth_ranges(volume: Volume, camera: Camera) -> np.ndarray:
    """Return `(rows, columns, 2)` by tile, for a camera in voxel coordinates."""
    ranges = np.zeros((-(-camera.height // TILE), -(-camera.width // TILE), 2), np.float32)
    ranges[..., 0] = np.inf
    _cover(volume.outer_blocks, camera.projection, ranges)
    if camera.orthographic:
        corners = np.indices((2, 2, 2)).reshape(3, 8).T * volume.grid.shape
        may_start_inside = (camera.project(corners)[1] < 0).any()
    else:
        may_start_inside = ((camera.position >= 0) & (camera.position <= volume.grid.shape)).all()
    if may_start_inside:
        ranges[..., 0] = 0
    return ranges


@inline
def clip_pixel_ray(
    matrix: np.ndarray, x: int, y: int, first: float, last: float, shape: tuple[int, ...]
) -> tuple[Lanes, Lanes, float, float, float]:
    """Return a pixel's entry into the grid, its direction, and how far away that entry is.

    The last two numbers are the distances from the entry at the depths `first` and `last`.
    """
    origin, direction = ray_marching.pixel_ray(matrix, x + 0.5, y + 0.5)
    entry, near, length = ray_marching.clip_ray(origin, direction, shape)
    per_depth = ray_marching.distance_per_depth(matrix, x + 0.5, y + 0.5)
    return (
        entry,
        direction,
        near,
        max(first * per_depth - near, 0),
        min(last * per_depth - near, length),
    )


@inline
def _reach(p: np.ndarray, row: int, place: float) -> float:
    """Return how far a row of the projection, less `place` times the last, varies over a block."""
    total = 0.0
    for axis in range(3):
        total += abs(p[row, axis] - place * p[3, axis])
    return total * (_BLOCK / 2 + 0.01)


@kernel
def _cover(blocks: np.ndarray, p: np.ndarray, ranges: np.ndarray) -> None:
    height, width = ranges.shape[:2]
    depth_reach = _reach(p, 2, 0.0)
    w_reach = _reach(p, 3, 0.0)
    for n in range(len(blocks)):
        i, j, k = (
            (blocks[n, 0] + 0.5) * _BLOCK,
            (blocks[n, 1] + 0.5) * _BLOCK,
            (blocks[n, 2] + 0.5) * _BLOCK,
        )
        x, y, depth, shrink = ray_marching.project(p, i, j, k)
        if depth + depth_reach <= 0:
            continue
        left, top, right, bottom = 0, 0, width, height
        least_w = 1 / shrink - w_reach
        if least_w > 0:
            wide = _reach(p, 0, x) / least_w
            tall = _reach(p, 1, y) / least_w
            left, right = (
                int(min(max((x - wide) / TILE, 0), width)),
                int(min(max((x + wide) / TILE + 1, 0), width)),
            )
            top, bottom = (
                int(min(max((y - tall) / TILE, 0), height)),
                int(min(max((y + tall) / TILE + 1, 0), height)),
            )
        near = np.float32(depth - depth_reach)
        far = np.float32(depth + depth_reach)
        for row in range(top, bottom):
            for column in range(left, right):
                ranges[row, column, 0] = min(ranges[row, column, 0], near)
                ranges[row, column, 1] = max(ranges[row, column, 1], far)
