"""A first signed distance field: the visual hull, hollowed out by confirmed stereo depth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.freeview.surface.depth_filter import WeightedDepths
from patchloom.freeview.surface.views import SurfaceView, measure_pixel
from patchloom.geometry.voxels.ray_marching import project
from patchloom.geometry.voxels.tv_labels import label_voxels
from patchloom.imaging.sampling import read_bilinear
from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_for

_TRUNCATION = 3.0
"""In voxels: how far a depth or an outline counts as a distance."""
_PHOTOS_PER_DISSENT = 10
_MOST_DISSENT = 3
"""One mask in so many may be wrong about a voxel, up to that many."""
_BACKGROUND_WEIGHT = 0.5
"""Of a mask's vote for free space, where it is outvoted in the hull."""
_TANGENT = 1.0
_TANGENT_WEIGHT = 12.0
"""Where several masks' cones pass within so many voxels of each other, the hull touches the
object, and counts as so many depths. That keeps thin rims whole."""
_BEHIND_WEIGHT = 0.15
_BEHIND_REACH = 0.06
"""What lies behind a depth is likely solid, to about this share of the grid. It closes the
tunnels that highlights dig."""
_PRIOR_WEIGHT = 0.4
"""Of the vote that all inside the hull is solid."""
_AREA_COST = 2.0
"""The votes that one voxel's face of carved surface costs. It closes what stray depths dig."""
_LABEL_WEIGHT = 3.0
"""The coarse labels count as so many depths, so they decide only where depths are few."""
_LABEL_BLUR = 1.0
_BLUR = 0.7
"""Each in its own voxels."""
_CERTAIN_SHARPENING = 0.7
_SKIP = 0.7
"""Of the way to a mask's cone: the voxels that surely lie deep inside it too."""
_OUTSIDE = np.float32(9)


class Fusion(NamedTuple):
    distance: np.ndarray
    """float32, in voxels, negative inside."""
    support: np.ndarray
    """float32: about how many confirmed depths lie near each voxel."""


def fuse(
    views: Sequence[SurfaceView],
    maps: Sequence[WeightedDepths],
    shape: tuple[int, ...],
    planes: np.ndarray,
    certainty: float,
) -> Fusion:
    """Cameras are in voxel coordinates. Nothing is kept beyond `(n, 4)` planes.

    Depths of a `certainty` near 1 have no outliers, and are hardly smoothed.
    """
    smoothing = 1 - _CERTAIN_SHARPENING * certainty
    centre = np.array(shape) / 2
    ranks = min(len(views) // _PHOTOS_PER_DISSENT, _MOST_DISSENT) + 1
    largest = np.full((*shape, ranks), -_TRUNCATION, np.float32)
    frames = np.zeros(shape, np.uint8)
    for view in views:
        scale = measure_pixel(view.camera, centre) / float(view.camera.projection[3] @ (*centre, 1))
        arguments = view.camera.projection, view.distance, view.limits, scale, largest, frames
        parallel_for(_rank_outlines, shape[0], 8, *arguments)
    hull = np.where(frames >= max(2, len(views) // 3), largest[..., -1], _OUTSIDE)
    total = np.zeros(shape, np.float32)
    for rank in range(ranks - 1):
        total += np.float32(_BACKGROUND_WEIGHT) * (largest[..., rank] >= _TRUNCATION)
    weight = total.copy()
    if ranks > 2:
        tangency = (1 - (largest[..., 0] - hull) / np.float32(_TANGENT)).clip(0) * (
            np.abs(hull) < _TRUNCATION - 1
        )
        total += np.float32(_TANGENT_WEIGHT / _TRUNCATION) * tangency * hull
        weight += np.float32(_TANGENT_WEIGHT) * tangency
    del largest, frames
    parallel_for(_cut_by_planes, shape[0], 8, planes, hull)

    support = np.zeros(shape, np.float32)
    for depths in maps:
        parallel_for(_integrate, shape[0], 8, *depths, hull, total, weight, support)
    labels = np.maximum(
        _label_coarsely(total, hull < 1), np.minimum(hull / np.float32(_TRUNCATION), 1)
    )
    total += np.float32(_LABEL_WEIGHT * smoothing) * labels
    total *= np.float32(_TRUNCATION) / (weight + np.float32(_LABEL_WEIGHT * smoothing))
    ndimage.gaussian_filter(total, _BLUR * smoothing, output=total, radius=1)
    hull -= np.minimum(support, _TRUNCATION - 1)  # Masks bite into dark edges that stereo sees.
    return Fusion(np.maximum(hull, total), support)


def _label_coarsely(votes: np.ndarray, hull: np.ndarray) -> np.ndarray:
    """Return a smooth field from -1 (solid) to 1, found at half the resolution."""

    def halve(values: np.ndarray) -> np.ndarray:
        values = np.pad(values, [(0, side % 2) for side in values.shape])
        values = values[::2] + values[1::2]
        values = values[:, ::2] + values[:, 1::2]
        return values[..., ::2] + values[..., 1::2]

    counts = halve(hull.astype(np.float32))
    labels = label_voxels(
        halve((votes - np.float32(_PRIOR_WEIGHT)) * hull) / (4 * _AREA_COST), counts > 0
    )
    total, weight = (
        ndimage.gaussian_filter(each, _LABEL_BLUR, radius=2) for each in (labels * counts, counts)
    )
    labels = (total - 1e-3) / (weight + 1e-3)
    for axis in range(3):
        labels = ndimage.correlate1d(
            labels.repeat(2, axis), (0.25, 0.5, 0.25), axis, mode="nearest"
        )
    return labels[tuple(map(slice, votes.shape))]


@kernel
def _rank_outlines(
    start: int,
    stop: int,
    projection: np.ndarray,
    distance: np.ndarray,
    limits: np.ndarray,
    scale: float,
    largest: np.ndarray,
    frames: np.ndarray,
) -> None:
    """Keep each voxel's few largest distances from the masks' cones, and count the masks."""
    height, width = distance.shape
    last = largest.shape[3] - 1
    for i in range(start, stop):
        for j in range(largest.shape[1]):
            deep_until = 0
            for k in range(largest.shape[2]):
                if k < deep_until:
                    frames[i, j, k] += 1
                    continue
                if largest[i, j, k, last] >= _TRUNCATION:
                    continue
                x, y, depth, shrink = project(projection, i, j, k)
                if not (depth > 0 and limits[0] < x < limits[2] and limits[1] < y < limits[3]):
                    continue
                frames[i, j, k] += 1
                beyond = max(-x, x - width, -y, y - height, 0.0)
                gap = min((read_bilinear(distance, x, y) + beyond) * scale / shrink, _TRUNCATION)
                deep_until = k + int(_SKIP * (-gap - _TRUNCATION))
                for rank in range(last + 1):
                    former = largest[i, j, k, rank]
                    largest[i, j, k, rank] = max(former, gap)
                    gap = min(former, gap)


@kernel
def _cut_by_planes(start: int, stop: int, planes: np.ndarray, hull: np.ndarray) -> None:
    for i in range(start, stop):
        for j in range(hull.shape[1]):
            for k in range(hull.shape[2]):
                for n in range(len(planes) if hull[i, j, k] < _TRUNCATION else 0):
                    gap = planes[n, 0] * i + planes[n, 1] * j + planes[n, 2] * k + planes[n, 3]
                    hull[i, j, k] = max(hull[i, j, k], min(gap, _TRUNCATION))


@kernel
def _integrate(
    start: int,
    stop: int,
    projection: np.ndarray,
    depths: np.ndarray,
    hull: np.ndarray,
    total: np.ndarray,
    weight: np.ndarray,
    support: np.ndarray,
) -> None:
    """Add `WeightedDepths`. Beside an edge, space is free only up to its near side."""
    height, width, _ = depths.shape
    reach = _BEHIND_REACH * max(hull.shape)
    for i in range(start, stop):
        for j in range(hull.shape[1]):
            for k in range(hull.shape[2]):
                if hull[i, j, k] >= _TRUNCATION:
                    continue
                u, v, depth, _ = project(projection, i, j, k)
                if not (depth > 0 and 0 <= u < width and 0 <= v < height):
                    continue
                vote = depths[int(v), int(u), 2]
                gap = depths[int(v), int(u), 0] - depth
                if vote == 0:
                    continue
                if gap < -_TRUNCATION:
                    vote *= _BEHIND_WEIGHT / (1 + (gap / reach) ** 4)
                elif gap < _TRUNCATION:
                    support[i, j, k] += vote
                elif depths[int(v), int(u), 1] < depth:
                    continue
                total[i, j, k] += vote * min(max(gap / _TRUNCATION, -1), 1)
                weight[i, j, k] += vote
