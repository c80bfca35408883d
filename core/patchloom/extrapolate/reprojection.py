"""Reprojection between cameras, in inverse depth (disparity).

Inverse depth is 1 / depth, or -depth for an orthographic camera. Parallax is proportional to it, it
is linear across a plane, and the sky's is zero. One 4×4 matrix reprojects a pixel with its inverse
depth to any other camera.
"""

import numpy as np

from patchloom.geometry.camera import Camera
from patchloom.native.compiling import inline

_DISCONTINUITY_PIXELS = 1.5
"""Neighbours that end up this many pixels further apart are taken for two surfaces."""
_RANGE_QUANTILES = (0.01, 0.99)
"""The range of depth without its outliers."""
_LEAST_RANGE = 0.02
"""Of the nearest inverse depth, so that a flat wall's noise is not spread into relief."""
_LEAST_THRESHOLD = 0.01
_MOST_THRESHOLD = 0.15
"""Of the range of depth. A smaller step is noise, and a larger one is always an edge."""


def projection_matrix(camera: Camera) -> np.ndarray:
    """Return the matrix from a world point to a multiple of `(x, y, inverse depth, 1)`."""
    matrix = camera.projection.copy()
    matrix[2] = -matrix[2] if camera.orthographic else (0, 0, 0, 1)
    return matrix


def reprojection_matrix(source: Camera, target: Camera) -> np.ndarray:
    """Return the matrix from one camera's `(x, y, inverse depth, 1)` to a multiple of another's."""
    return projection_matrix(target) @ np.linalg.inv(projection_matrix(source))


def to_depth(inv_depth: np.ndarray, camera: Camera) -> np.ndarray:
    if camera.orthographic:
        return -inv_depth
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(inv_depth > 0, 1 / inv_depth, np.float32(np.inf))


def disparity_range(inv_depth: np.ndarray) -> float:
    """Return the range of a picture's inverse depth, without its outliers. It is above zero."""
    step = max(1, int(inv_depth.size**0.5) // 128)
    values = inv_depth[::step, ::step]
    values = values[np.isfinite(values)]
    low, high = np.quantile(
        values if values.size else inv_depth[np.isfinite(inv_depth)], _RANGE_QUANTILES
    )
    return float(max(high - low, _LEAST_RANGE * abs(high), 1e-20))


def discontinuity_threshold(inv_depth: np.ndarray, source: Camera, targets: list[Camera]) -> float:
    """Return the step in inverse depth that opens a disocclusion in one of the targets."""
    depth_range = disparity_range(inv_depth)
    middle = float(np.median(inv_depth[np.isfinite(inv_depth)][::17]))
    across = np.indices((3, 3)).reshape(2, -1).T * (source.width / 2, source.height / 2)
    points = np.column_stack([across, np.full(9, middle), np.ones(9)])
    threshold = np.inf
    for target in targets:
        matrix = reprojection_matrix(source, target)
        here = points @ matrix.T
        here = here[here[:, 3] > 1e-6]
        if len(here):
            shift = (matrix[:2, 2] - here[:, :2] / here[:, 3:] * matrix[3, 2]) / here[:, 3:]
            rate = np.linalg.norm(shift, axis=1).mean() * source.focal[0] / target.focal[0]
            threshold = min(threshold, _DISCONTINUITY_PIXELS / max(rate, 1e-30))
    return float(np.clip(threshold, _LEAST_THRESHOLD * depth_range, _MOST_THRESHOLD * depth_range))


@inline
def reproject(matrix: np.ndarray, x: float, y: float, z: float, w: float) -> tuple[float, ...]:
    """Return `(x, y, inverse depth)` and one over the multiple, which is negative behind the
    camera.
    """
    scale = 1 / (matrix[3, 0] * x + matrix[3, 1] * y + matrix[3, 2] * z + matrix[3, 3] * w)
    return (
        (matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3] * w) * scale,
        (matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3] * w) * scale,
        (matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3] * w) * scale,
        scale,
    )


@inline
def reproject_to_pixel(
    matrix: np.ndarray, x: float, y: float, z: float, w: float, shape: tuple[int, ...]
) -> tuple[int, float]:
    """Return a point's flat pixel index, or -1 outside the picture, and its inverse depth."""
    u, v, inv_depth, scale = reproject(matrix, x, y, z, w)
    if scale > 0 and 0 <= u < shape[1] and 0 <= v < shape[0]:
        return int(v) * shape[1] + int(u), inv_depth
    return -1, inv_depth
