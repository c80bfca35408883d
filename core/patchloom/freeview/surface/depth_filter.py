"""Weighing stereo's depths by how many photos confirm them, and how many hide them.

A highlight is confirmed by the photos beside its own, at a depth behind the surface. But its ray
passes through the points that other photos have found on that surface.
Merrell and others, "Real-time visibility-based fusion of depth maps", 2007,
doi:10.1109/ICCV.2007.4408984.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.freeview.domain.mvs import DepthMap
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.ray_marching import project
from patchloom.imaging.morphology import max_filter
from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_map

_USUAL_QUANTILE = 0.5
_FULL_SUPPORT = 4
"""A depth has a weight of 1 with that quantile of all support, or with so many photos."""
_SAME_DEPTH = 3.0
"""In pixels."""
_WINDOW = 3
_MOST_HIDDEN = 0.3
"""Of the weight of the points that agree with a depth. With more in front of it, it is dropped."""


class WeightedDepths(NamedTuple):
    projection: np.ndarray
    """Its third row gives depth in the world's unit."""
    values: np.ndarray
    """float32 `(height, width, 3)`: the depth, the nearest in the 3×3 pixels, and its weight."""

    @classmethod
    def of(cls, projection: np.ndarray, depth: np.ndarray, weights: np.ndarray) -> "WeightedDepths":
        nearest = -max_filter(np.where(weights > 0, -depth, np.float32(-np.inf)), 1)
        return cls(projection, np.dstack([depth, nearest, weights]).astype(np.float32))


def weigh_depths(maps: Sequence[DepthMap]) -> list[WeightedDepths]:
    supports = np.concatenate([each.support[each.support > 0] for each in maps])
    usual = (
        min(float(np.quantile(supports, _USUAL_QUANTILE)), _FULL_SUPPORT) if len(supports) else 1
    )
    weights = [np.minimum(each.support / np.float32(usual), 1) ** 2 for each in maps]
    cloud = np.concatenate(
        [
            np.dstack([each.points, w])[w > 0].astype(np.float32)
            for each, w in zip(maps, weights, strict=True)
        ]
    )
    return parallel_map(
        lambda n: _drop_hidden(maps[n].camera, maps[n].points, weights[n], cloud), range(len(maps))
    )


def _drop_hidden(
    camera: Camera, points: np.ndarray, weights: np.ndarray, cloud: np.ndarray
) -> WeightedDepths:
    projection = camera.projection.copy()
    projection[2] /= np.linalg.norm(projection[2, :3])
    depth = (points @ projection[2, :3] + projection[2, 3]).astype(np.float32)
    pixel = (
        np.median(np.linalg.norm(np.diff(points, axis=1), axis=2)[weights[:, 1:] > 0])
        if weights[:, 1:].any()
        else 0
    )
    counts = np.zeros((2, *depth.shape), np.float32)
    _count_points(cloud, projection, depth, float(_SAME_DEPTH * pixel), counts)
    in_front, agreeing = ndimage.uniform_filter(counts * (weights > 0), (1, _WINDOW, _WINDOW))
    weights = weights * (in_front <= _MOST_HIDDEN * agreeing)
    return WeightedDepths.of(projection, depth, weights)


@kernel
def _count_points(
    cloud: np.ndarray,
    projection: np.ndarray,
    depth: np.ndarray,
    tolerance: float,
    counts: np.ndarray,
) -> None:
    """Add up the weights of the points in front of each pixel's depth, and of those at it."""
    height, width = depth.shape
    for n in range(len(cloud)):
        u, v, z, _ = project(projection, cloud[n, 0], cloud[n, 1], cloud[n, 2])
        if z > 0 and 0 <= u < width and 0 <= v < height:
            gap = depth[int(v), int(u)] - z
            if gap > -tolerance:
                counts[int(gap < tolerance), int(v), int(u)] += cloud[n, 3]
