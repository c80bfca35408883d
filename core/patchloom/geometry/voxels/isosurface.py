"""A coloured mesh of what can be seen of a volume.

A fitted volume is soft, and no one density marks its surface. So its depth is rendered from all
round and fused into a truncated signed distance field (TSDF). Surface nets then mesh the zero set.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.geometry.camera import fibonacci_sphere
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.render import render
from patchloom.geometry.voxels.tsdf import COLOUR, DISTANCE, TSDF, WEIGHT
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.morphology import dilate3d

_SMOOTHING = 0.4
"""In voxels. It takes the steps out of the fused depths."""
_ISO_OFFSET = 0.16
"""Fusing depths thins an object, since a ray that grazes it counts as a miss."""
_MIN_COMPONENT = 3e-4
"""Pieces below this fraction of the volume are floaters."""
_TRUNCATION = 2.0
"""How many of the mesh's voxels a depth counts for, on either side."""
_JUST_OFF_SURFACE = 0.1
"""A distance that changes a voxel's side and hardly moves the surface beside it."""


class Isosurface(NamedTuple):
    points: np.ndarray
    quads: np.ndarray
    """`(n, 4)` indices of points, anticlockwise from outside."""
    colours: np.ndarray
    """sRGB from 0 to 1, per point."""


def extract_isosurface(volume: Volume, resolution: int = 160, views: int = 20) -> Isosurface:
    low, high = volume.grid.corners()[[0, -1]]
    grid = Grid.around(low, high, min(resolution, max(volume.grid.shape)), margin=1)
    among = dilate3d(dilate3d(grid.sample_nearest(volume.stored, volume.grid)))
    tsdf = TSDF(grid, _TRUNCATION, coloured=True, among=among)
    for direction in fibonacci_sphere(views):
        camera = grid.camera_along(direction, grid.spacing)
        colour, depths = render(volume, camera, is_rough=True)
        depth = np.where(colour[..., 3] > 0.5, depths[..., 1] * volume.grid.spacing, np.inf)
        tsdf.integrate(camera, depth, colours=colour)
    # What no view reaches is inside.
    distance = np.ones(grid.shape, np.float32)
    sums = tsdf.sums.reshape(among.size, -1)[:, : WEIGHT + 1][among.ravel()]
    distance[among] = (sums[:, DISTANCE] - 0.5) / (sums[:, WEIGHT] + 0.5)
    ndimage.gaussian_filter(distance, _SMOOTHING, output=distance, radius=1)
    distance -= _ISO_OFFSET
    for axis in range(3):
        np.moveaxis(distance, axis, 0)[[0, -1]] = 1
    _remove_small_components(distance)
    points, quads, colours = _surface_net(distance, tsdf.sums[..., COLOUR])
    return Isosurface(grid.origin + grid.spacing * points, quads, colours)


def _remove_small_components(distance: np.ndarray) -> None:
    """Drop small components, and fill the hollows that have no way out."""
    components = ndimage.label(distance < 0)[0]
    sizes = np.bincount(components.ravel())
    distance[(components > 0) & (sizes < _MIN_COMPONENT * sizes[1:].sum())[components]] = (
        _JUST_OFF_SURFACE
    )
    outside = ndimage.label(distance >= 0)[0]
    distance[(outside > 0) & (outside != outside[0, 0, 0])] = -_JUST_OFF_SURFACE


def _surface_net(distance: np.ndarray, colour: np.ndarray) -> Isosurface:
    """Put a point in each cell that the surface crosses, and a quad across each crossed edge."""
    inside = distance < 0
    strides = np.array(distance.strides) // distance.itemsize
    cells = []
    samples = []
    for axis in range(3):
        low = np.flatnonzero(inside != np.roll(inside, -1, axis))
        high = low + strides[axis]
        near = distance.flat[low]
        far = distance.flat[high]
        crossing = np.column_stack(np.unravel_index(low, distance.shape)).astype(float)
        crossing[:, axis] += near / (near - far)
        u, v = strides[(axis + 1) % 3], strides[(axis + 2) % 3]
        ring = low[:, None] - np.array([u + v, v, 0, u])
        cells.append(np.where(near[:, None] < 0, ring, ring[:, ::-1]))
        shade = sum(colour[np.unravel_index(end, distance.shape)] for end in (low, high))
        samples.append(np.column_stack([crossing, np.ones(len(low)), shade]))
    _, quads = np.unique(np.concatenate(cells).ravel(), return_inverse=True)
    sums = np.column_stack([np.bincount(quads, np.repeat(c, 4)) for c in np.concatenate(samples).T])
    colours = sums[:, 4:7] / np.maximum(sums[:, 7:], 1e-30)
    return Isosurface(sums[:, :3] / sums[:, 3:4], quads.reshape(-1, 4), colours)
