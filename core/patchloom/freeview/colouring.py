"""Voxel colouring (section 3 of the paper): the photo hull, and the colours of either hull."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from patchloom.freeview.model import Photo
from patchloom.freeview.rays import reduced
from patchloom.geometry import marching
from patchloom.geometry.grid import Grid, grown, surface
from patchloom.geometry.volume import EMPTY, SOLID, Volume
from patchloom.native.compiling import kernel
from patchloom.native.simd import lane
from patchloom.native.threads import each, thread_count
from patchloom.progress import Progress

_NOTHING = -1
_PIXELS_PER_VOXEL = 2


class ItemBuffer:
    """For each pixel on the object in one photo, the voxel that it shows.

    The paper draws voxels in ID colours, of which there are 256³. We keep each pixel's ray instead,
    with an integer for an ID, and only move it on when its voxel is carved.
    """

    def __init__(self, photo: Photo, grid: Grid) -> None:
        camera, picture = reduced(photo, grid, _PIXELS_PER_VOXEL)
        self.pixels = np.ascontiguousarray(np.argwhere(picture[..., 3] >= 0.5))
        on_object = picture[tuple(self.pixels.T)]
        self.colours = on_object[:, :3] / on_object[:, 3:]
        self.items = np.full(len(self.pixels), _NOTHING, np.int64)
        self._depths = np.zeros(len(self.pixels))
        self._matrix = camera.moved(grid.from_world).ray_matrix

    def update(self, solid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the voxels of `solid` that the photo sees, and its mean colour for each."""
        _advance(solid, self._matrix, self.pixels, self._depths, self.items)
        hit = self.items != _NOTHING
        voxels, _, means = _grouped(self.items[hit], self.colours[hit])
        return voxels, means


@kernel
def _advance(
    solid: np.ndarray, matrix: np.ndarray, pixels: np.ndarray, depths: np.ndarray, items: np.ndarray
) -> None:
    """Walk each ray from cube to cube until it is in a solid one."""
    nx, ny, nz = solid.shape
    for ray in range(len(pixels)):
        if depths[ray] < 0 or (items[ray] != _NOTHING and solid.flat[items[ray]]):
            continue
        origin, direction = marching.pixel_ray(matrix, pixels[ray, 1] + 0.5, pixels[ray, 0] + 0.5)
        entry, _, length = marching.clip_ray(origin, direction, solid.shape)
        along, items[ray] = depths[ray], _NOTHING
        depths[ray] = -1
        while along < length:
            point = entry + direction * along + 0.5
            i, j, k = marching.cell_of(point)
            if 0 <= i < nx and 0 <= j < ny and 0 <= k < nz and solid[i, j, k]:
                depths[ray], items[ray] = along, (i * ny + j) * nz + k
                break
            to_face = 2.0
            for axis in range(3):
                inside, heading = lane(point, axis) % 1, lane(direction, axis)
                if heading != 0:
                    to_face = min(to_face, (1 - inside if heading > 0 else -inside) / heading)
            along += to_face + 1e-3


def _grouped(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the distinct keys, how often each occurs, and the mean of each one's values."""
    distinct, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    sums = [np.bincount(group, column, len(distinct)) for column in values.T]
    return distinct, counts, np.column_stack(sums) / counts[:, None]


def _survey(
    buffers: Sequence[ItemBuffer], solid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the visible voxels, their mean colours, and the spread of the photos about those."""
    seen = each(lambda buffer: buffer.update(solid), buffers)
    voxels, colours = (np.concatenate(parts) for parts in zip(*seen, strict=True))
    voxels, counts, means = _grouped(voxels, np.hstack([colours, colours**2]))
    variance = (means[:, 3:] - means[:, :3] ** 2).mean(axis=1) * counts / np.maximum(counts - 1, 1)
    return voxels, means[:, :3], np.sqrt(np.maximum(variance, 0))


def coloured_hull(
    photos: Sequence[Photo], grid: Grid, hull: np.ndarray, tolerance: float, progress: Progress
) -> Volume:
    """Carve visible voxels whose colours spread by more than `tolerance`, until none is left."""
    solid, buffers = hull.copy(), each(lambda photo: ItemBuffer(photo, grid), photos)
    rounds = 0
    while True:
        progress("Colouring voxels", rounds / (rounds + 30))
        visible, colours, spread = _survey(buffers, solid)
        inconsistent = visible[spread > tolerance]
        if not len(inconsistent):
            return _shell(grid, solid, visible, colours)
        solid.flat[inconsistent], rounds = False, rounds + 1


def _shell(grid: Grid, solid: np.ndarray, visible: np.ndarray, colours: np.ndarray) -> Volume:
    """Store the voxels about the surface, each in the colour of the nearest visible one."""
    voxels = np.flatnonzero(grown(surface(solid))) if len(visible) else visible
    values = np.empty((len(voxels), 4), np.float32)
    _, nearest = KDTree(grid.points(visible)).query(grid.points(voxels), workers=thread_count())
    values[:, :3] = colours[nearest]
    values[:, 3] = np.where(solid.flat[voxels], SOLID, EMPTY)
    return Volume(grid, voxels, values)
