"""Nearness: one over depth, or minus depth for an orthographic camera.

Parallax is proportional to it, it is linear across a flat surface, and the sky's is zero. A pixel
with its nearness goes to any other camera by one 4×4 matrix.
"""

import numpy as np

from patchloom.geometry.camera import Camera
from patchloom.native.compiling import inline

_TEAR = 1.5
"""Neighbours that end up this many pixels further apart are taken for two surfaces."""


def frustum(camera: Camera) -> np.ndarray:
    """Return the matrix from a world point to a multiple of `(x, y, nearness, 1)`."""
    matrix = camera.projection.copy()
    matrix[2] = -matrix[2] if camera.orthographic else (0, 0, 0, 1)
    return matrix


def between(source: Camera, target: Camera) -> np.ndarray:
    """Return the matrix from one camera's `(x, y, nearness, 1)` to a multiple of another's."""
    return frustum(target) @ np.linalg.inv(frustum(source))


def to_depth(near: np.ndarray, camera: Camera) -> np.ndarray:
    if camera.orthographic:
        return -near
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(near > 0, 1 / near, np.float32(np.inf))


def spread(near: np.ndarray) -> float:
    """Return the range of a picture's nearness, without its outliers. It is above zero."""
    step = max(1, int(near.size**0.5) // 128)
    values = near[::step, ::step]
    values = values[np.isfinite(values)]
    low, high = np.quantile(values if values.size else near[np.isfinite(near)], (0.01, 0.99))
    return float(max(high - low, 0.02 * abs(high), 1e-20))


def tolerance(near: np.ndarray, source: Camera, targets: list[Camera]) -> float:
    """Return the step in nearness that tears the picture open for one of the targets."""
    whole, middle = spread(near), float(np.median(near[np.isfinite(near)][::17]))
    across = np.indices((3, 3)).reshape(2, -1).T * (source.width / 2, source.height / 2)
    points = np.column_stack([across, np.full(9, middle), np.ones(9)])
    tear = np.inf
    for target in targets:
        matrix = between(source, target)
        here = points @ matrix.T
        here = here[here[:, 3] > 1e-6]
        if len(here):
            shift = (matrix[:2, 2] - here[:, :2] / here[:, 3:] * matrix[3, 2]) / here[:, 3:]
            rate = np.linalg.norm(shift, axis=1).mean() * source.focal[0] / target.focal[0]
            tear = min(tear, _TEAR / max(rate, 1e-30))
    return float(np.clip(tear, 0.01 * whole, 0.15 * whole))


@inline
def carried(matrix: np.ndarray, x: float, y: float, z: float, w: float) -> tuple[float, ...]:
    """Return `(x, y, nearness)` and one over the multiple, which is negative behind the camera."""
    scale = 1 / (matrix[3, 0] * x + matrix[3, 1] * y + matrix[3, 2] * z + matrix[3, 3] * w)
    return (
        (matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3] * w) * scale,
        (matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3] * w) * scale,
        (matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3] * w) * scale,
        scale,
    )


@inline
def pixel_of(
    matrix: np.ndarray, x: float, y: float, z: float, w: float, shape: tuple[int, ...]
) -> tuple[int, float]:
    """Return the flat index of a point's pixel, or -1 outside the picture, and its nearness."""
    u, v, near, scale = carried(matrix, x, y, z, w)
    if scale > 0 and 0 <= u < shape[1] and 0 <= v < shape[0]:
        return int(v) * shape[1] + int(u), near
    return -1, near
