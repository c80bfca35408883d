"""Standing a capture upright about the origin, going by how its cameras were held."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from patchloom.geometry.camera import Camera, closest_point_to_rays

_DISTANCE = 4.0
"""Photos do not tell their scale, so the cameras are put this far from their subject."""
_UPRIGHT = 0.995
"""The cosine of a tilt that is left alone."""
_LEVEL_WEIGHT = 0.02
"""How much the pictures' own up counts, beside their level horizons."""
_RING_WEIGHT = 0.5
"""How much it counts that the cameras lie in a level plane."""
_LEAST_SCALE = 0.1
_MOST_SCALE = 10
"""A scene within a factor of ten of the usual size is left at its own."""
_ON_SIDE_RATIO = 0.1
_LEAST_TILT = 0.01
"""Photos lie on their side if their down axes are far more level than their right ones."""
_USUAL_ROLL = 0.15
"""In radians: how far a hand-held camera is from level."""


def stand_upright(cameras: Sequence[Camera]) -> list[Camera]:
    """Move the cameras by `upright_matrix`, unless they stand upright about the origin already."""
    matrix = upright_matrix(np.array([camera.pose for camera in cameras]))
    scale = float(np.linalg.norm(matrix[2, :3]))
    is_near = np.linalg.norm(matrix[:3, 3]) < _DISTANCE / 2 and _LEAST_SCALE < scale < _MOST_SCALE
    if len(cameras) < 3 or (is_near and matrix[2, 2] > _UPRIGHT * scale):
        return list(cameras)
    return [
        dataclasses.replace(
            camera,
            pose=matrix @ camera.pose @ np.diag([1 / scale] * 3 + [1]),
            focal=tuple(f / scale for f in camera.focal) if camera.orthographic else camera.focal,  # type: ignore[arg-type]
        )
        for camera in cameras
    ]


def upright_matrix(poses: np.ndarray) -> np.ndarray:
    """Return the similarity that makes +Z up and the subject the origin, for OpenCV poses."""
    axes = poses[:, :3, :3] / np.linalg.norm(poses[:, :3, :3], axis=1, keepdims=True)
    rights, downs, aheads = np.moveaxis(axes, -1, 0)
    positions = poses[:, :3, 3]
    centre = closest_point_to_rays(positions, aheads)
    if np.mean(np.sum((centre - positions) * aheads, axis=1) > 0) < 0.5:  # They look outward.
        centre = positions.mean(axis=0)
    distance = max(np.linalg.norm(positions - centre, axis=1).mean(), 1e-30)
    up = _up(rights, downs, (positions - positions.mean(axis=0)) / distance)
    right = max((rights[0], aheads[0] / 9), key=lambda side: np.linalg.norm(np.cross(side, up)))
    right = right - up * (right @ up)
    right /= np.linalg.norm(right)
    matrix = np.eye(4)
    matrix[:3, :3] = np.array([right, np.cross(up, right), up]) * _DISTANCE / distance
    matrix[:3, 3] = -matrix[:3, :3] @ centre
    return matrix


def _up(rights: np.ndarray, downs: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Find the direction that is square to each picture's horizon.

    Some pictures may lie on their side, as when a camera was held upright and did not record it.
    """
    ring = _RING_WEIGHT * offsets.T @ offsets / len(offsets)
    spread = [each.T @ each / len(each) for each in (rights, downs)]
    level, on_side = (np.linalg.eigvalsh(each)[0] for each in spread)
    is_on_side = on_side < _ON_SIDE_RATIO * level and level > _LEAST_TILT
    if is_on_side:
        up = np.linalg.eigh(spread[1] + ring)[1][:, 0]
        looking_down = np.cross(rights, downs).mean(axis=0) @ up < 0
        return up if looking_down else -up
    hint = 1e-9 - downs.mean(axis=0)
    up = np.linalg.solve(spread[0] + _LEVEL_WEIGHT * np.eye(3), hint)
    for _ in range(3):  # Pictures that disagree count less each time.
        up /= np.linalg.norm(up)
        weights = 1 / (1 + np.square(rights @ up / _USUAL_ROLL))
        up = np.linalg.solve(
            (rights.T * weights) @ rights / weights.sum() + _LEVEL_WEIGHT * np.eye(3), up
        )
    return up / np.linalg.norm(up)
