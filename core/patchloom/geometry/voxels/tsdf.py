"""TSDF fusion: averaging depth maps into a truncated signed distance field.

Curless and Levoy, "A volumetric method for building complex models from range images", 1996,
doi:10.1145/237170.237269.
"""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.ray_marching import project
from patchloom.native.compiling import kernel
from patchloom.native.simd import float4, load4, store
from patchloom.native.threads import parallel_for

DISTANCE, WEIGHT, SUPPORT = range(3)
"""Channels of `TSDF.sums`."""

_CONFIDENT = 0.5
"""A depth of a lower weight than this marks its surface, but carves no free space."""


class _DepthView(NamedTuple):
    projection: np.ndarray
    """3×4, from voxel indices to pixels."""
    depth: np.ndarray
    """`(height, width)`."""
    weights: np.ndarray
    """float32 `(height, width)`."""
    truncation: float
    """In the unit of `depth`."""


class TSDF:
    """Running sums over depth maps, for each voxel of a grid.

    Parameters
    ----------
    truncation
        In voxels: how far a depth counts, in front of its surface and behind it.

    Attributes
    ----------
    sums
        float32 `(x, y, z, 4)`. `DISTANCE` sums weighted signed
        distances from -1 (behind) to 1 (in front), and `WEIGHT` their weights. `SUPPORT` counts
        the confident depths within the truncation.
    """

    def __init__(self, grid: Grid, truncation: float) -> None:
        self._grid = grid
        self._truncation = truncation * grid.spacing
        self.sums = np.zeros((*grid.shape, 4), np.float32)

    def integrate(self, camera: Camera, depth: np.ndarray, weights: np.ndarray) -> None:
        depth_unit = float(np.linalg.norm(camera.projection[2, :3]))  # Not 1 for a scaled pose.
        view = _DepthView(
            camera.projection @ self._grid.to_world,
            depth,
            weights,
            self._truncation * depth_unit,
        )
        parallel_for(_integrate, self._grid.shape[0], 8, view, self.sums)


@kernel
def _integrate(start: int, stop: int, view: _DepthView, sums: np.ndarray) -> None:
    height, width = view.depth.shape
    _, size_y, size_z, channels = sums.shape
    for i in range(start, stop):
        for j in range(size_y):
            for k in range(size_z):
                u, v, voxel_depth, _ = project(view.projection, i, j, k)
                if not (voxel_depth > 0 and 0 <= u < width and 0 <= v < height):
                    continue
                x = np.uint32(u)
                y = np.uint32(v)
                distance = (view.depth[y, x] - voxel_depth) / view.truncation
                if not distance > -1:
                    continue
                weight = view.weights[y, x]
                is_confident = weight > _CONFIDENT
                if distance >= 1 and not is_confident:
                    continue
                support = 1.0 if is_confident and distance < 1 else 0.0
                update = float4(weight * min(distance, 1.0), weight, support, 0)
                at = channels * ((i * size_y + j) * size_z + k)
                store(sums, at, load4(sums, at) + update)
