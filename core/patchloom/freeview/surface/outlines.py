"""How far a mesh's outlines are from the masks' edges.

Hernández and Schmitt, "Silhouette and stereo fusion for 3D object modeling", 2004,
doi:10.1016/j.cviu.2004.03.016.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.freeview.surface.views import SurfaceView, measure_cosines, measure_pixel
from patchloom.geometry.meshes.mesh import normalize
from patchloom.imaging.morphology import max_filter
from patchloom.imaging.sampling import bilinear
from patchloom.native.threads import parallel_map

_GRAZING = 0.35
"""A point can be on an outline if the cosine between its normal and the ray is below this."""
_REACH = 4.0
"""In voxels. A mask's edge that is farther off is of something else."""
_CELL = 0.7
"""In voxels. Points are compared with those whose nearest edge is in the 3×3 cells about theirs."""
_TIE = 0.1
"""In voxels. Points this near to the outermost one share its pull."""
_SAME_WAY = 0.4
"""The least cosine between a point's normal in the picture and that of the mask's edge."""
_LEAST_ERROR = 0.15
"""In voxels: the standard deviation of exact masks."""
_OUTLIER = 3.0
"""In standard deviations."""
_WEIGHT = 0.3
"""Neighbours along an outline err alike, so each counts for less than its error alone says."""
_MEDIAN_TO_SIGMA = 3.0
"""Twice that of a normal distribution, since the mesh bends to a part of the masks' errors."""


class _Pulls(NamedTuple):
    numbers: np.ndarray
    gaps: np.ndarray
    """In voxels: how far the outline is outside the mask."""
    shares: np.ndarray


def measure_outlines(
    views: Sequence[SurfaceView], points: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's weight, and that times its way to the outlines along its normal.

    A mask may be too wide or too narrow as a whole. That offset is taken out of its gaps.
    """
    pulls = parallel_map(lambda view: _find_pulls(view, points, normals), views)
    if not any(len(each.gaps) for each in pulls):
        return np.zeros(len(points)), np.zeros(len(points))
    offsets = np.array([np.median(each.gaps) if len(each.gaps) else np.nan for each in pulls])
    offsets = np.nan_to_num(offsets - np.nanmean(offsets))
    numbers, gaps, shares = map(np.concatenate, zip(*pulls, strict=True))
    gaps -= np.repeat(offsets, [len(each.gaps) for each in pulls])
    sigma = max(_MEDIAN_TO_SIGMA * float(np.median(np.abs(gaps))), _LEAST_ERROR)
    weights = _WEIGHT * shares / (sigma**2 + (gaps / _OUTLIER) ** 2)
    return np.bincount(numbers, weights, len(points)), np.bincount(
        numbers, -weights * gaps, len(points)
    )


def _find_pulls(view: SurfaceView, points: np.ndarray, normals: np.ndarray) -> _Pulls:
    """Of all points along a grazing ray, only the outermost have to touch the mask's cone."""
    camera = view.camera
    pixel = measure_pixel(camera, points[::64].mean(axis=0))
    numbers = np.flatnonzero(np.abs(measure_cosines(camera, points, normals)) < _GRAZING)
    places, depths = camera.project(points[numbers])
    gaps = bilinear(view.distance[..., None], places)[:, 0]
    low = np.maximum(view.limits[:2], 0)
    high = np.minimum(view.limits[2:], (camera.width, camera.height))
    is_near = (
        (depths > 0)
        & (np.abs(gaps) * pixel < _REACH)
        & ((places > low) & (places < high)).all(axis=1)
    )
    numbers, places, gaps = (values[is_near] for values in (numbers, places, gaps))

    slopes = normalize(
        np.column_stack(
            [bilinear(view.distance[..., None], places + step)[:, 0] - gaps for step in np.eye(2)]
        )
    )
    ways = normalize(camera.project(points[numbers] + normals[numbers] * pixel)[0] - places)
    cells = ((places - slopes * gaps[:, None]) * (pixel / _CELL)).clip(0).astype(int)
    gaps = gaps * np.float32(pixel)
    shape = tuple(cells.max(axis=0, initial=0) + 1)
    flat = np.ravel_multi_index(tuple(cells.T), shape)
    outermost = np.full(shape, -np.inf, np.float32)
    np.maximum.at(outermost.ravel(), flat, gaps)
    is_pulled = gaps > max_filter(outermost, 1).flat[flat] - _TIE
    is_pulled &= np.einsum("ni,ni->n", slopes, ways) > _SAME_WAY
    flat = flat[is_pulled]
    return _Pulls(numbers[is_pulled], gaps[is_pulled], 1 / np.bincount(flat)[flat])
