"""The photos' pixels as rays through a volume."""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from patchloom.freeview.fit.kernels import RAY_FLOATS
from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels import ray_marching
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.volume import OccupancyGrid, Volume
from patchloom.imaging.image import premultiply
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, float4, load4, store
from patchloom.native.threads import parallel_map

_MOST_RAYS = 8_000_000
"""Several times what a fit draws."""


def reduced(photo: Photo, grid: Grid, pixels_per_voxel: float) -> tuple[Camera, np.ndarray]:
    """Shrink a photo that has more than `pixels_per_voxel` pixels across a voxel.

    Returns the new camera and the premultiplied picture.
    """
    camera = photo.camera
    factor = max(
        int(grid.spacing / pixels_per_voxel / max(camera.pixel_size(grid.centre), 1e-30)), 1
    )
    factor = min(factor, camera.width, camera.height)
    if factor == 1:
        return camera, premultiply(photo.pixels)
    width, height = camera.width // factor, camera.height // factor
    whole = (0, 0, width * factor, height * factor)
    small = Image.fromarray(photo.pixels).reduce(factor, whole)  # Weighted by alpha.
    return camera.cropped(*whole).resized(width, height), premultiply(np.asarray(small))


def photo_rays(photos: Sequence[Photo], volume: Volume, pixels_per_voxel: float) -> np.ndarray:
    """Return `(n, RAY_FLOATS)` for the pixels whose rays meet a stored cell, cut to those cells."""
    grid = volume.grid
    occupancy = volume.occupancy

    def cast(photo: Photo) -> np.ndarray:
        camera, image = reduced(photo, grid, pixels_per_voxel)
        rays = np.empty((camera.width * camera.height, RAY_FLOATS), np.float32)
        rays = rays[: _cast(occupancy, camera.moved(grid.from_world).ray_matrix, image, rays)]
        runs = rays[: len(rays) - len(rays) % _TILE].reshape(-1, _TILE, RAY_FLOATS)
        step = 1 + len(rays) * len(photos) // _MOST_RAYS
        return (rays if step == 1 else runs[::step].reshape(-1, RAY_FLOATS)).copy()

    return np.concatenate(parallel_map(cast, photos))


_TILE = 16
"""Rays are listed tile by tile, so that neighbours in the list touch the same voxels."""


@inline
def _first_hit(occupancy: OccupancyGrid, start: Lanes, direction: Lanes, length: float) -> float:
    t = np.float32(0)
    step = np.float32(1)
    heading = ray_marching.inverse_direction(direction)
    while t < length:
        point = start + direction * t
        blocks = ray_marching.empty_distance(occupancy, point)
        if blocks < 0:
            return float(t)
        t += ray_marching.skip_empty(point, heading, blocks, step) if blocks > 0 else step
    return length


@kernel
def _cast(occupancy: OccupancyGrid, matrix: np.ndarray, image: np.ndarray, rays: np.ndarray) -> int:
    height, width = image.shape[:2]
    count = 0
    for left in range(0, width, _TILE):
        for y in range(height):
            for x in range(left, min(left + _TILE, width)):
                origin, direction = ray_marching.pixel_ray(matrix, x + 0.5, y + 0.5)
                entry, _, length = ray_marching.clip_ray(origin, direction, occupancy.cells.shape)
                first = _first_hit(occupancy, entry, direction, length)
                if first >= length:
                    continue
                end = entry + direction * length
                last = length - _first_hit(occupancy, end, direction * -1, length - first)
                first = max(first - 1, 0.0)
                last = min(last + 1, length)
                at = RAY_FLOATS * count
                store(rays, at, entry + direction * first + float4(0, 0, 0, last - first))
                store(rays, at + 4, direction)
                store(rays, at + 8, load4(image, 4 * (y * width + x)))
                count += 1
    return count
