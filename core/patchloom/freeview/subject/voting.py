"""Letting the views vote on voxels, and telling each view what the others make of its pixels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels import ray_marching
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.image import resize
from patchloom.native.compiling import kernel
from patchloom.native.simd import lane
from patchloom.native.threads import parallel_for

_LEAST_SEEN = 0.4
"""A voxel must be in this share of the frames."""
_STEP = 0.7
"""In voxels, along a ray and between rays: short enough to miss no voxel."""


class Ballot(NamedTuple):
    camera: Camera
    against: np.ndarray
    """float32: 0 where the view sees the object, and 1 where it sees the background."""


def dissent(ballots: Sequence[Ballot], grid: Grid, among: np.ndarray) -> np.ndarray:
    """Return, for each voxel, the share of the views in whose background it lies, or else 1."""
    voxels = np.ascontiguousarray(np.argwhere(among), np.float32)
    sums = np.zeros((len(voxels), 2), np.float32)
    for camera, against in ballots:
        # A voxel is in the mask if any of it is, or thin parts would slip between the voxels.
        width = round(grid.spacing / camera.pixel_size(grid.centre)) // 2 * 2 + 1
        lenient = ndimage.minimum_filter(against, width)
        parallel_for(
            _add, len(voxels), 1 << 16, camera.projection @ grid.to_world, lenient, voxels, sums
        )
    shares = np.ones(grid.shape, np.float32)
    is_seen = sums[:, 1] >= max(_LEAST_SEEN * len(ballots), 2)
    shares[among] = np.where(is_seen, np.minimum(sums[:, 0] / np.maximum(sums[:, 1], 1), 1), 1)
    return shares


@kernel
def _add(
    start: int,
    stop: int,
    projection: np.ndarray,
    against: np.ndarray,
    voxels: np.ndarray,
    sums: np.ndarray,
) -> None:
    for n in range(start, stop):
        x, y, depth, _ = ray_marching.project(projection, voxels[n, 0], voxels[n, 1], voxels[n, 2])
        if depth > 0 and 0 <= x < against.shape[1] and 0 <= y < against.shape[0]:
            sums[n, 0] += against[int(y), int(x)]
            sums[n, 1] += 1


def least_along_rays(values: np.ndarray, grid: Grid, camera: Camera) -> np.ndarray:
    """Return, for each pixel, the least of the voxels' values on its ray, and at most 1."""
    pixels = (camera.pixel_size(grid.centre) / (_STEP * grid.spacing)) ** 2
    small = camera.at_most(pixels * camera.width * camera.height)
    least = np.empty((small.height, small.width), np.float32)
    _march(values, small.moved(grid.from_world).ray_matrix, least)
    return resize(least[..., None], camera.width, camera.height)[..., 0].clip(0, 1)


@kernel
def _march(values: np.ndarray, matrix: np.ndarray, least: np.ndarray) -> None:
    for y in range(least.shape[0]):
        for x in range(least.shape[1]):
            origin, direction = ray_marching.pixel_ray(matrix, x + 0.5, y + 0.5)
            entry, _, length = ray_marching.clip_ray(origin, direction, values.shape)
            found = np.float32(1)
            for step in range(math.ceil(length / _STEP)):
                point = entry + direction * (_STEP * step) + 0.5
                found = min(
                    found, values[int(lane(point, 0)), int(lane(point, 1)), int(lane(point, 2))]
                )
            least[y, x] = found
