"""Voxel colouring (section 3 of the paper): the photo hull, and the colours of either hull."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from patchloom.freeview.fit.rays import downsample_photo
from patchloom.freeview.model import Photo
from patchloom.geometry.voxels import ray_marching
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.volume import EMPTY, SOLID, Volume
from patchloom.imaging.morphology import dilate3d, surface_voxels
from patchloom.native.compiling import kernel
from patchloom.native.simd import lane
from patchloom.native.threads import parallel_map, thread_count
from patchloom.progress import Progress

_NOTHING = -1
_PIXELS_PER_VOXEL = 2


class ItemBuffer:
    """For each pixel on the object in one photo, the voxel that it shows.

    The paper draws voxels in ID colours, of which there are 256³. We keep each pixel's ray instead,
    with an integer for an ID, and only move it on when its voxel is carved.
    """

    def __init__(self, photo: Photo, grid: Grid) -> None:
        camera, image = downsample_photo(photo, grid, _PIXELS_PER_VOXEL)
        self.pixels = np.ascontiguousarray(np.argwhere(image[..., 3] >= 0.5))
        on_object = image[tuple(self.pixels.T)]
        self.colours = on_object[:, :3] / on_object[:, 3:]
        self.items = np.full(len(self.pixels), _NOTHING, np.int64)
        self._depths = np.zeros(len(self.pixels))
        self._matrix = camera.moved(grid.from_world).ray_matrix

    def update(self, solid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the voxels of `solid` that the photo sees, and its mean colour for each."""
        _advance_rays(solid, self._matrix, self.pixels, self._depths, self.items)
        hit = self.items != _NOTHING
        voxels, _, means = _group_by_key(self.items[hit], self.colours[hit])
        return voxels, means


@kernel
def _advance_rays(
    solid: np.ndarray, matrix: np.ndarray, pixels: np.ndarray, depths: np.ndarray, items: np.ndarray
) -> None:
    """Walk each ray from cube to cube until it is in a solid one."""
    nx, ny, nz = solid.shape
    for ray in range(len(pixels)):
        if depths[ray] < 0 or (items[ray] != _NOTHING and solid.flat[items[ray]]):
            continue
        origin, direction = ray_marching.pixel_ray(
            matrix, pixels[ray, 1] + 0.5, pixels[ray, 0] + 0.5
        )
        entry, _, length = ray_marching.clip_ray(origin, direction, solid.shape)
        t = depths[ray]
        items[ray] = _NOTHING
        depths[ray] = -1
        while t < length:
            point = entry + direction * t + 0.5
            i, j, k = ray_marching.cell_of(point)
            if 0 <= i < nx and 0 <= j < ny and 0 <= k < nz and solid[i, j, k]:
                depths[ray] = t
                items[ray] = (i * ny + j) * nz + k
                break
            to_face = 2.0
            for axis in range(3):
                inside = lane(point, axis) % 1
                heading = lane(direction, axis)
                if heading != 0:
                    to_face = min(to_face, (1 - inside if heading > 0 else -inside) / heading)
            t += to_face + 1e-3


def _group_by_key(
    keys: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the distinct keys, how often each occurs, and the mean of each one's values."""
    distinct, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    sums = [np.bincount(group, column, len(distinct)) for column in values.T]
    return distinct, counts, np.column_stack(sums) / counts[:, None]


def _colour_statistics(
    buffers: Sequence[ItemBuffer], solid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the visible voxels, their mean colours, and the spread of the photos about those."""
    seen = parallel_map(lambda buffer: buffer.update(solid), buffers)
    voxels, colours = (np.concatenate(parts) for parts in zip(*seen, strict=True))
    voxels, counts, means = _group_by_key(voxels, np.hstack([colours, colours**2]))
    variance = (means[:, 3:] - means[:, :3] ** 2).mean(axis=1) * counts / np.maximum(counts - 1, 1)
    return voxels, means[:, :3], np.sqrt(np.maximum(variance, 0))


def colour_hull(
    photos: Sequence[Photo], grid: Grid, hull: np.ndarray, tolerance: float, progress: Progress
) -> Volume:
    """Carve visible voxels whose colours spread by more than `tolerance`, until none is left."""
    solid = hull.copy()
    buffers = parallel_map(lambda photo: ItemBuffer(photo, grid), photos)
    rounds = 0
    while True:
        progress("Colouring voxels", rounds / (rounds + 30))
        visible, colours, spread = _colour_statistics(buffers, solid)
        inconsistent = visible[spread > tolerance]
        if not len(inconsistent):
            return _surface_volume(grid, solid, visible, colours)
        solid.flat[inconsistent] = False
        rounds = rounds + 1


def _surface_volume(
    grid: Grid, solid: np.ndarray, visible: np.ndarray, colours: np.ndarray
) -> Volume:
    """Store the voxels about the surface, each in the colour of the nearest visible one."""
    voxels = np.flatnonzero(dilate3d(surface_voxels(solid))) if len(visible) else visible
    values = np.empty((len(voxels), 4), np.float32)
    _, nearest = KDTree(grid.points(visible)).query(grid.points(voxels), workers=thread_count())
    values[:, :3] = colours[nearest]
    values[:, 3] = np.where(solid.flat[voxels], SOLID, EMPTY)
    return Volume(grid, voxels, values)
