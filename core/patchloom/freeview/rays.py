"""The photos' pixels as rays through a volume."""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from patchloom.freeview.descent import RAY_FLOATS
from patchloom.freeview.model import Photo
from patchloom.geometry import marching
from patchloom.geometry.camera import Camera
from patchloom.geometry.grid import Grid
from patchloom.geometry.pictures import premultiplied
from patchloom.geometry.volume import Lookup, Volume
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, float4, load4, store
from patchloom.native.threads import each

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
        return camera, premultiplied(photo.pixels)
    width, height = camera.width // factor, camera.height // factor
    whole = (0, 0, width * factor, height * factor)
    small = Image.fromarray(photo.pixels).reduce(factor, whole)  # Weighted by alpha.
    return camera.cropped(*whole).resized(width, height), premultiplied(np.asarray(small))


def photo_rays(photos: Sequence[Photo], volume: Volume, pixels_per_voxel: float) -> np.ndarray:
    """Return `(n, RAY_FLOATS)` for the pixels whose rays meet a stored cell, cut to those cells."""
    grid, lookup = volume.grid, volume.lookup

    def cast(photo: Photo) -> np.ndarray:
        camera, picture = reduced(photo, grid, pixels_per_voxel)
        rays = np.empty((camera.width * camera.height, RAY_FLOATS), np.float32)
        rays = rays[: _cast(lookup, camera.moved(grid.from_world).ray_matrix, picture, rays)]
        runs = rays[: len(rays) - len(rays) % _TILE].reshape(-1, _TILE, RAY_FLOATS)
        step = 1 + len(rays) * len(photos) // _MOST_RAYS
        return (rays if step == 1 else runs[::step].reshape(-1, RAY_FLOATS)).copy()

    return np.concatenate(each(cast, photos))


_TILE = 16
"""Rays are listed tile by tile, so that neighbours in the list touch the same voxels."""


@inline
def _empty_run(lookup: Lookup, start: Lanes, direction: Lanes, length: float) -> float:
    along, step, heading = np.float32(0), np.float32(1), marching.heading_of(direction)
    while along < length:
        point = start + direction * along
        blocks = marching.clearance(lookup, point)
        if blocks < 0:
            return float(along)
        along += marching.leap(point, heading, blocks, step) if blocks > 0 else step
    return length


@kernel
def _cast(lookup: Lookup, matrix: np.ndarray, picture: np.ndarray, rays: np.ndarray) -> int:
    height, width = picture.shape[:2]
    count = 0
    for left in range(0, width, _TILE):
        for y in range(height):
            for x in range(left, min(left + _TILE, width)):
                origin, direction = marching.pixel_ray(matrix, x + 0.5, y + 0.5)
                entry, _, length = marching.clip_ray(origin, direction, lookup.cells.shape)
                first = _empty_run(lookup, entry, direction, length)
                if first >= length:
                    continue
                end = entry + direction * length
                last = length - _empty_run(lookup, end, direction * -1, length - first)
                first, last = max(first - 1, 0.0), min(last + 1, length)
                at = RAY_FLOATS * count
                store(rays, at, entry + direction * first + float4(0, 0, 0, last - first))
                store(rays, at + 4, direction)
                store(rays, at + 8, load4(picture, 4 * (y * width + x)))
                count += 1
    return count
