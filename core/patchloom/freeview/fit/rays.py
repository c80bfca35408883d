"""The photos' pixels as tiles of rays through a volume."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.depth_range import TILE, depth_ranges
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.image import premultiply
from patchloom.native.threads import parallel_map

_PIXELS_PER_VOXEL = 2
"""Photos are reduced to this, since finer rays only cost time."""
_RAY_SPACING = 2
"""In voxels, within a tile. Closer rays make the gradient noisier, and wider ones slower."""
_MOST_TILES = 1_500_000


class Tiles(NamedTuple):
    """Squares of 4×4 rays that lie close together, and so share the cache."""

    rays: np.ndarray
    """float32 `(n, 6, 4)`. The first ray's start, and what is added to it for each column and each
    row. Then the same three for the vector from a ray's start to its end."""
    pixels: np.ndarray
    """uint8 `(n, 16, 4)`, with straight alpha."""


def shrunk(photo: Photo, grid: Grid, pixels_per_voxel: float) -> Photo:
    """Reduce a photo by the largest whole factor that leaves `pixels_per_voxel` across a voxel."""
    camera = photo.camera
    size = max(camera.pixel_size(grid.centre), 1e-30)
    factor = min(max(int(grid.spacing / pixels_per_voxel / size), 1), camera.width, camera.height)
    if factor == 1:
        return photo
    width, height = camera.width // factor, camera.height // factor
    whole = (0, 0, width * factor, height * factor)
    small = Image.fromarray(photo.pixels).reduce(factor, whole)  # Weighted by alpha.
    return Photo(camera.cropped(*whole).resized(width, height), np.asarray(small))


def downsample_photo(
    photo: Photo, grid: Grid, pixels_per_voxel: float
) -> tuple[Camera, np.ndarray]:
    """As `shrunk`, as the camera and the premultiplied picture."""
    small = shrunk(photo, grid, pixels_per_voxel)
    return small.camera, premultiply(small.pixels)


def photo_tiles(photos: Sequence[Photo], volume: Volume) -> Tiles:
    """Return the tiles whose rays may meet the volume, cut to the depths at which they may."""
    volume.outer_blocks  # noqa: B018  # Built here, before the threads all ask for it.
    each = parallel_map(lambda photo: _tiles(photo, volume, _MOST_TILES // len(photos)), photos)
    return Tiles(*map(np.concatenate, zip(*each, strict=True)))


def _tiles(photo: Photo, volume: Volume, most: int) -> Tiles:
    grid = volume.grid
    photo = shrunk(photo, grid, _PIXELS_PER_VOXEL)
    camera = photo.camera
    stride = _RAY_SPACING * grid.spacing / max(camera.pixel_size(grid.centre), 1e-30)
    stride = max(min(round(min(stride, 8)), camera.width // TILE, camera.height // TILE), 1)
    side = stride * TILE
    across, down = -(-camera.width // side), -(-camera.height // side)
    local = camera.moved(grid.from_world)
    coarse = local.cropped(0, 0, across * side, down * side).resized(across * TILE, down * TILE)
    ranges = depth_ranges(volume, coarse)
    if min(camera.width, camera.height) < side:
        ranges[:] = 0
    rows, columns = np.nonzero(ranges[..., 1] > 0)
    phases = np.indices((stride, stride)).reshape(2, -1, 1)
    kept = slice(None, None, 1 + len(rows) * stride**2 // most)
    # A tile at the frame's end moves inward, and so may miss a little of what its rays meet.
    top = (np.minimum(rows * side, camera.height - side) + phases[0]).ravel()[kept]
    left = (np.minimum(columns * side, camera.width - side) + phases[1]).ravel()[kept]
    near, far = np.tile(ranges[rows, columns].clip(0), (stride**2, 1))[kept].T[..., None, None]
    steps = np.empty((len(top), 3, 6))
    matrix = local.ray_matrix
    steps[:, 0] = (
        np.outer(left + 0.5, matrix[:, 0]) + np.outer(top + 0.5, matrix[:, 1]) + matrix[:, 2]
    )
    steps[:, 1:] = stride * matrix[:, :2].T
    rays = np.zeros((len(top), 6, 4), np.float32)
    rays[:, :3, :3] = steps[..., :3] + steps[..., 3:] * near
    rays[:, 3:, :3] = steps[..., 3:] * (far - near)
    offsets = stride * (np.arange(TILE)[:, None] * camera.width + np.arange(TILE)).ravel()
    words = np.ascontiguousarray(photo.pixels).view(np.uint32)
    pixels = words.take((top * camera.width + left)[:, None] + offsets)
    return Tiles(rays, pixels.view(np.uint8).reshape(-1, TILE**2, 4))
