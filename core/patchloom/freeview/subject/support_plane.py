"""The table, ground or wall that carries the subject, by RANSAC on points from stereo."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.geometry.camera import Camera

_TRIALS = 400
_MOST_PLANES = 5
_MOST_POINTS = 6000
_PARALLEL = 0.85
"""The least cosine between a plane's normal and that of a point on it."""
_LEAST_SHARE = 0.04
"""Of the points, which a plane must hold."""
_NEAR = 0.45
"""The subject is looked for within this share of the reach."""
_CAMERAS_ABOVE = 0.85
"""The share of the cameras that is above a support. A few may look from beneath a table's edge."""
_LEAST_CARRIED = 0.03
"""Points above a support, over those on it. Fewer are stereo's noise."""
_SAME_SLOPE = 0.97
"""The cosine within which a mat and its table count as parallel."""
_OUTER = 0.9
"""The quantile that stands for the outermost points, without outliers."""
_WIDEST_STEP = 1.8
_HIGHEST_STEP = 0.6
"""Both in radii of what stands on it."""
_THINNEST_STEP = 2.5
"""In tolerances."""


class Plane(NamedTuple):
    normal: np.ndarray
    """Toward the cameras."""
    offset: float
    tolerance: float
    """How far its own points scatter about it."""
    step: float = np.inf
    """The height above it of the lowest step of the subject's plinth, if that has one."""

    def heights(self, points: np.ndarray) -> np.ndarray:
        return np.einsum("...i,i->...", points, self.normal) - self.offset


def find_support(
    points: np.ndarray,
    normals: np.ndarray,
    cameras: Sequence[Camera],
    centre: np.ndarray,
    reach: float,
    tolerance: float,
) -> Plane | None:
    """Return the plane that has the cameras and something near `centre` on one side.

    Of parallel ones, such as a table and the floor, it is the highest that is no plinth.
    """
    rng = np.random.default_rng(0)
    some = rng.permutation(len(points))[:_MOST_POINTS]
    points = points[some]
    normals = normals[some]
    distances = np.linalg.norm(points - centre, axis=1)
    weights = 1 / (1 + np.square(distances / (_NEAR * reach)))
    positions = np.array([camera.position for camera in cameras])
    left = np.ones(len(points), bool)
    found: list[Plane] = []
    for _ in range(_MOST_PLANES):
        if left.sum() < 30:
            break
        plane = _best_plane(points[left], normals[left], weights[left], tolerance, rng)
        if np.median(plane.heights(positions)) < 0:
            plane = Plane(-plane.normal, -plane.offset, tolerance)
        heights = plane.heights(points)
        on = left & (np.abs(heights) < tolerance) & (np.abs(normals @ plane.normal) > _PARALLEL)
        if weights[on].sum() < _LEAST_SHARE * weights.sum():
            break
        left &= np.abs(heights) > 2 * tolerance
        is_below_cameras = np.mean(plane.heights(positions) > 0) > _CAMERAS_ABOVE
        if is_below_cameras and _carries(plane, points - centre, heights, on, reach):
            found.append(plane)
    level = [plane for plane in found if plane.normal @ found[0].normal > _SAME_SLOPE]
    level.sort(key=lambda plane: float(plane.heights(centre)))
    is_near = distances < _NEAR * reach * 2
    while level[1:] and _is_step(level[0], level[1], points[is_near], normals[is_near], centre):
        step = float(level[1].heights(centre) - level.pop(0).heights(centre))
        level[0] = level[0]._replace(step=step)
    return level[0] if level else None


def _is_step(
    top: Plane, below: Plane, points: np.ndarray, normals: np.ndarray, centre: np.ndarray
) -> bool:
    """Tell a plinth from a table or a mat: it is low, not thin, and little wider than its load."""
    heights = top.heights(points)
    radii = np.linalg.norm(np.cross(points - centre, top.normal), axis=1)
    is_on = (np.abs(heights) < top.tolerance) & (np.abs(normals @ top.normal) > _PARALLEL)
    is_above = heights > 3 * top.tolerance
    if not (is_on.any() and is_above.any()):
        return False
    rise = below.heights(centre) - top.heights(centre)
    size = max(np.quantile(radii[is_above], _OUTER), np.quantile(heights[is_above], _OUTER) / 2)
    is_narrow = np.quantile(radii[is_on], _OUTER) < _WIDEST_STEP * size
    return bool(is_narrow and _THINNEST_STEP * top.tolerance < rise < _HIGHEST_STEP * size)


def _best_plane(
    points: np.ndarray,
    normals: np.ndarray,
    weights: np.ndarray,
    tolerance: float,
    rng: np.random.Generator,
) -> Plane:
    def inliers(normal: np.ndarray, point: np.ndarray) -> np.ndarray:
        is_near = np.abs((points - point) @ normal) < tolerance
        return is_near & (np.abs(normals @ normal) > _PARALLEL)

    def trial(first: int) -> np.ndarray:
        alike = np.flatnonzero(np.abs(normals @ normals[first]) > _PARALLEL)
        a, b = points[rng.choice(alike if len(alike) else len(points), 2)] - points[first]
        normal = np.cross(a, b)
        return inliers(normal / max(float(np.linalg.norm(normal)), 1e-30), points[first])

    starts = rng.choice(len(points), _TRIALS, p=weights / weights.sum())
    on = max(map(trial, starts), key=lambda each: weights[each].sum())
    middle = points[0]
    normal = normals[0]
    for _ in range(4):
        if on.sum() >= 3:
            middle = points[on].mean(axis=0)
            normal = np.linalg.eigh(np.cov(points[on].T))[1][:, 0]
            on = inliers(normal, middle)
    return Plane(normal, float(middle @ normal), tolerance)


def _carries(
    plane: Plane, offsets: np.ndarray, heights: np.ndarray, on: np.ndarray, reach: float
) -> bool:
    """A face of the subject itself has more of the subject behind it than before it."""
    aside = np.linalg.norm(offsets - np.outer(offsets @ plane.normal, plane.normal), axis=1)
    is_near = (aside < _NEAR * reach) & (np.abs(heights) < 2 * reach)
    above = np.sum(is_near & (heights > 3 * plane.tolerance))
    below = np.sum(is_near & (heights < -3 * plane.tolerance))
    return bool(above > 2 * below and above > _LEAST_CARRIED * np.sum(on & is_near))
