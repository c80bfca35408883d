"""Straightening a rectangle that was shot at an angle.

Zhang and He, "Whiteboard scanning and image enhancement", 2007, doi:10.1016/j.dsp.2006.05.006.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from patchloom.errors import InputError
from patchloom.texture.prepare.warp import Size, Warp

_USUAL_FOCAL = 0.65
"""A phone's main camera, in diagonals of its picture."""
_FOCAL_RANGE = (0.35, 3.0)
_LEAST_CONVERGENCE = 0.03
"""Both pairs of sides must converge by this much to tell the focal length."""
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


def check_corners(corners: ArrayLike, size: Size) -> np.ndarray:
    """Return `(4, 2)` pixel positions, clockwise from the first."""
    try:
        points = np.array(corners, np.float64).reshape(4, 2)
    except (TypeError, ValueError) as error:
        raise InputError("Give four corners, as x and y in pixels.") from error
    if not (np.abs(points / size - 0.5) <= 1).all():
        raise InputError(
            f"A corner lies far outside the picture, which is {size[0]}×{size[1]}. "
            "Give pixels from its top left."
        )
    sides = np.roll(points, -1, axis=0) - points
    following = np.roll(sides, -1, axis=0)
    bends = sides[:, 0] * following[:, 1] - sides[:, 1] * following[:, 0]
    if (bends > 1).all():
        return points
    if (bends < -1).all():
        return points[[0, 3, 2, 1]]
    fault = "cross" if (bends > 0).sum() == (bends < 0).sum() == 2 else "do not span a convex shape"
    raise InputError(
        f"The corners {fault}. Give those of a rectangle in turn: "
        "top left, top right, bottom right, bottom left."
    )


def rectifying_warp(corners: np.ndarray, source: Size, scale: float) -> Warp:
    """Return the warp to the rectangle's true proportions, at its area times `scale` squared."""
    matrix = _homography(corners)
    width, height = compute_rectified_size(corners, source)
    size = max(round(width * scale), 1), max(round(height * scale), 1)

    def to_source(xy: np.ndarray) -> np.ndarray:
        points = (xy / size) @ matrix[:, :2].T + matrix[:, 2]
        return points[..., :2] / points[..., 2:]

    return Warp.of(to_source, size, source)


def compute_rectified_size(corners: np.ndarray, source: Size) -> tuple[float, float]:
    diagonal = math.hypot(*source)
    across, down = _homography((corners - np.array(source) / 2) / diagonal)[:, :2].T
    focal = _USUAL_FOCAL
    if min(abs(across[2]), abs(down[2])) > _LEAST_CONVERGENCE:
        square = -(across[:2] @ down[:2]) / (across[2] * down[2])
        if _FOCAL_RANGE[0] ** 2 < square < _FOCAL_RANGE[1] ** 2:
            focal = math.sqrt(square)
    aspect = np.linalg.norm(across * (1, 1, focal)) / np.linalg.norm(down * (1, 1, focal))
    x, y = corners.T
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    return math.sqrt(area * aspect), math.sqrt(area / aspect)


def _homography(corners: np.ndarray) -> np.ndarray:
    """Return the 3×3 matrix from the unit square to the corners."""
    rows = []
    for (u, v), (x, y) in zip(_SQUARE, corners, strict=True):
        rows += [(u, v, 1, 0, 0, 0, -u * x, -v * x), (0, 0, 0, u, v, 1, -u * y, -v * y)]
    return np.append(np.linalg.solve(rows, corners.ravel()), 1).reshape(3, 3)
