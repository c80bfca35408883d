"""The first splats: the points that views show, gathered in cells and merged where plain."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from patchloom.geometry.camera import Camera
from patchloom.geometry.splats import cloud
from patchloom.geometry.voxels import ray_marching
from patchloom.native.compiling import kernel
from patchloom.native.simd import lane

_SUMS = 14
"""Per cell: the weight, and weighted x, y, z, their six products, RGB, and the colour's square."""
_LEAST_WEIGHT = 0.15
"""Of the median cell's."""
_MERGES = 2
_PLAIN = 0.035
_FLAT = 0.25
"""Cells merge if their colours spread less than `_PLAIN`, and their points less than this."""
_WIDENING = 2.0
_THINNEST = 0.12
_PRODUCTS = np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])
_LAXITY_STEP = 1.5
"""How fast merging gets laxer until the splats fit their budget."""
_CELL_STEP = 1.3
"""How fast the cells grow where merging alone does not get there."""
_LEAST_ALPHA = 0.1
"""A fainter pixel has no sure depth."""


class SurfaceView(NamedTuple):
    camera: Camera
    """In voxel coordinates."""
    image: np.ndarray
    depths: np.ndarray
    """As in `Render`."""


def seed_splats(
    views: Iterable[SurfaceView], shape: tuple[int, ...], cell: float, most: int
) -> np.ndarray:
    """Return splats of degree 0 in voxel coordinates. `cell` is the finest spacing, in voxels."""
    slots = np.full([int(side / cell) + 1 for side in shape], -1, np.int32)
    views = list(views)
    sums = np.zeros((sum(np.count_nonzero(view.depths[..., 1]) for view in views), _SUMS))
    count = 0
    for camera, image, depths in views:
        count = _gather(camera.ray_matrix, image, depths, cell, slots, sums, count)
    sums = sums[slots[slots >= 0]]
    if not len(sums):
        return np.empty((0, cloud.row_length(0)), np.float32)
    sums = sums[sums[:, 0] > _LEAST_WEIGHT * np.median(sums[:, 0])]
    laxity = 1.0
    while len(merged := _merge_cells(sums, cell, laxity)) > most:
        laxity *= _LAXITY_STEP
        if laxity > 30:
            cell *= _CELL_STEP
            sums = _group_by_cell(sums, cell)[0]
            laxity = 3.0
    return _splats(merged, cell)


def _group_by_cell(sums: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the sums over larger cells, and the one that each row lies in."""
    places = (sums[:, 1:4] / (sums[:, :1] * cell)).astype(np.int64)
    _, parents = np.unique(
        places[:, 0] << 40 | places[:, 1] << 20 | places[:, 2], return_inverse=True
    )
    return np.column_stack([np.bincount(parents, column) for column in sums.T]), parents


def _covariances(means: np.ndarray) -> np.ndarray:
    return means[:, _PRODUCTS] - means[:, 1:4, None] * means[:, None, 1:4]


def _merge_cells(sums: np.ndarray, cell: float, laxity: float) -> np.ndarray:
    done = []
    for level in range(1, _MERGES + 1):
        groups, parents = _group_by_cell(sums, cell * 2**level)
        means = groups / groups[:, :1]
        is_plain = means[:, 13] - np.square(means[:, 10:13]).sum(axis=1) < (_PLAIN * laxity) ** 2
        thickness = np.linalg.eigvalsh(_covariances(means[is_plain]))[:, 0]
        is_plain[is_plain] = thickness < (_FLAT * cell * laxity) ** 2
        done.append(sums[~is_plain[parents]])
        if not len(sums := groups[is_plain]):
            break
    return np.concatenate([*done, sums])


def _splats(sums: np.ndarray, cell: float) -> np.ndarray:
    means = sums / sums[:, :1]
    places = (means[:, 1:4] / (8 * cell)).astype(int)
    means = means[np.lexsort(places.T)]  # Neighbours in space are then neighbours in memory.
    variances, axes = np.linalg.eigh(_covariances(means))
    axes[..., 0] = np.cross(axes[..., 1], axes[..., 2])
    rows = np.zeros((len(means), cloud.row_length(0)), np.float32)
    rows[:, cloud.PLACE] = means[:, 1:4]
    rows[:, cloud.LOGIT] = 1
    spreads = np.sqrt(np.maximum(variances, 0)) * (1, _WIDENING, _WIDENING)
    rows[:, cloud.LOG_SCALES] = np.log(np.hypot(spreads, _THINNEST * cell))
    rows[:, cloud.ROTATION] = np.roll(Rotation.from_matrix(axes).as_quat(), 1, axis=1)
    rows[:, cloud.COLOUR] = means[:, 10:13]
    return rows


@kernel
def _gather(
    matrix: np.ndarray,
    image: np.ndarray,
    depths: np.ndarray,
    cell: float,
    slots: np.ndarray,
    sums: np.ndarray,
    count: int,
) -> int:
    for y in range(image.shape[0]):
        for x in range(image.shape[1]):
            alpha = image[y, x, 3]
            if alpha < _LEAST_ALPHA or depths[y, x, 1] == 0:
                continue
            origin, direction = ray_marching.pixel_ray(matrix, x + 0.5, y + 0.5)
            point = origin + direction * depths[y, x, 1]
            u, v, w = (
                np.float64(lane(point, 0)),
                np.float64(lane(point, 1)),
                np.float64(lane(point, 2)),
            )
            i, j, k = int(u / cell), int(v / cell), int(w / cell)
            if (
                min(u, v, w) < 0
                or i >= slots.shape[0]
                or j >= slots.shape[1]
                or k >= slots.shape[2]
            ):
                continue
            if slots[i, j, k] < 0:
                slots[i, j, k] = count
                count += 1
            row = sums[slots[i, j, k]]
            for column, value in enumerate(
                (1.0, u, v, w, u * u, u * v, u * w, v * v, v * w, w * w)
            ):
                row[column] += alpha * value
            for channel in range(3):
                row[10 + channel] += image[y, x, channel]
                row[13] += image[y, x, channel] ** 2 / alpha
    return count
