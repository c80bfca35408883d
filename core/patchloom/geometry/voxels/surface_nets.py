"""A closed, manifold mesh of where a field is negative, by surface nets.

Gibson, "Constrained elastic surface nets", 1998, doi:10.1007/BFb0056277. The mesh is manifold if no
two voxels of a kind touch only along an edge or at a corner: Latecki, "3D well-composed pictures",
1997, doi:10.1006/gmip.1997.0422.
"""

import numpy as np
from scipy import ndimage

from patchloom.geometry.meshes.mesh import lengths
from patchloom.native.compiling import kernel

_JUST_OFF_SURFACE = np.float32(0.05)
"""A distance that changes a voxel's side and hardly moves the surface beside it."""


def extract_surface(distance: np.ndarray, least_share: float) -> tuple[np.ndarray, np.ndarray]:
    """Return points in voxel coordinates, and quads that are anticlockwise from outside.

    Hollows without a way out are filled, and pieces below `least_share` of the volume are dropped.
    The field is changed accordingly.
    """
    for axis in range(3):
        border = np.moveaxis(distance, axis, 0)
        border[[0, -1]] = np.maximum(border[[0, -1]], _JUST_OFF_SURFACE)
    while _fill_critical_cells(distance, _list_critical_cases()):
        pass
    outside = ndimage.label(distance >= 0)[0]
    distance[(outside > 0) & (outside != outside[0, 0, 0])] = -_JUST_OFF_SURFACE
    pieces = ndimage.label(distance < 0, output=outside)
    sizes = np.bincount(outside.ravel(), minlength=pieces + 1)
    is_small = sizes < least_share * sizes[1:].sum()
    is_small[0] = False
    distance[is_small[outside]] = _JUST_OFF_SURFACE
    return build_net(distance)


def triangulate(points: np.ndarray, quads: np.ndarray) -> np.ndarray:
    """Split each quad along its shorter diagonal."""
    corners = points.take(quads, 0)
    is_turned = lengths(corners[:, 0] - corners[:, 2]) > lengths(corners[:, 1] - corners[:, 3])
    turned = np.where(is_turned[:, None], np.roll(quads, 1, axis=1), quads)
    return turned[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)


def _list_critical_cases() -> np.ndarray:
    """For each of a cell's 256 cases: whether the mesh would touch itself there."""
    corners = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(bool)
    is_critical = np.zeros(256, bool)
    for side in (corners, ~corners):
        is_critical |= (side.sum(axis=1) == 2) & (side & side[:, ::-1]).any(axis=1)
    for axis in range(1, 4):
        faces = np.moveaxis(corners.reshape(256, 2, 2, 2), axis, 1).reshape(256, 2, 4)
        a, b, c, d = np.moveaxis(faces, -1, 0)
        is_critical |= ((a == d) & (b == c) & (a != b)).any(axis=1)
    return is_critical


@kernel
def _fill_critical_cells(distance: np.ndarray, is_critical: np.ndarray) -> int:
    """In each critical cell, move the nearest corner inside. Return how many there were."""
    count = 0
    size_x, size_y, size_z = distance.shape
    for i in range(1, size_x - 2):
        for j in range(1, size_y - 2):
            case = 0
            for k in range(1, size_z - 1):
                case = case >> 1 & 0x55
                for corner in range(1, 8, 2):
                    case |= (distance[i + (corner >> 2), j + (corner >> 1 & 1), k] < 0) << corner
                if k > 1 and is_critical[case]:
                    least = np.inf
                    nearest = 0
                    for corner in range(8):
                        value = distance[
                            i + (corner >> 2), j + (corner >> 1 & 1), k - 1 + (corner & 1)
                        ]
                        if 0 <= value < least:
                            least = value
                            nearest = corner
                    distance[
                        i + (nearest >> 2), j + (nearest >> 1 & 1), k - 1 + (nearest & 1)
                    ] = -_JUST_OFF_SURFACE
                    case |= 1 << nearest
                    count += 1
    return count


def build_net(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put a point in each cell that the surface crosses, and a quad across each crossed edge."""
    inside = distance < 0
    strides = np.array(distance.strides) // distance.itemsize
    cells = []
    crossings = []
    for axis in range(3):
        low = np.flatnonzero(inside != np.roll(inside, -1, axis))
        near = distance.flat[low]
        far = distance.flat[low + strides[axis]]
        crossing = np.column_stack(np.unravel_index(low, distance.shape)).astype(float)
        crossing[:, axis] += np.clip(near / (near - far), _JUST_OFF_SURFACE, 1 - _JUST_OFF_SURFACE)
        u = strides[(axis + 1) % 3]
        v = strides[(axis + 2) % 3]
        ring = low[:, None] - np.array([u + v, v, 0, u])
        cells.append(np.where(near[:, None] < 0, ring, ring[:, ::-1]))
        crossings.append(crossing)
    _, quads = np.unique(np.concatenate(cells).ravel(), return_inverse=True)
    sums = np.column_stack(
        [np.bincount(quads, np.repeat(c, 4)) for c in np.concatenate(crossings).T]
    )
    return sums / np.bincount(quads)[:, None], quads.reshape(-1, 4)
