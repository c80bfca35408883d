"""Simple moves for a picture that has no cameras: two eyes, or a loop."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from patchloom.extrapolate.depth.encoding import second_highest
from patchloom.extrapolate.depth.rgbd import to_rgbd
from patchloom.extrapolate.frames import DepthFrame
from patchloom.extrapolate.reprojection import disparity_range
from patchloom.geometry.camera import Camera

_LUMA = (0.3, 0.59, 0.11)
"""Rec. 601's weights, which anaglyph glasses are made for."""


def plain_camera(width: int, height: int, name: str) -> Camera:
    """Return a camera at the origin. The moves look the same whatever its focal length is."""
    return Camera(
        width=width,
        height=height,
        focal=(width, width),
        centre=(width / 2, height / 2),
        pose=np.eye(4),
        name=name,
    )


class Rig:
    """Slides cameras sideways, with the lens shifted so that the shot's middle depth stays put.

    From -1 to 1, the nearest things move against the farthest by `amount` percent of the width,
    in the deepest of the frames but one.
    """

    def __init__(self, frames: Iterable[DepthFrame], amount: float) -> None:
        samples = (_measure_depth(to_rgbd(frame).inv_depth) for frame in frames)
        ranges, middles = zip(*samples, strict=True)
        self._parallax = amount / 200
        self._range = second_highest(ranges)
        self._middle = float(np.median(middles))

    def eyes(self, camera: Camera) -> list[Camera]:
        return [self._shift(camera, side, 0) for side in (-1, 1)]

    def around(self, camera: Camera, phase: float) -> Camera:
        """Return the camera at a share of a loop that is half as high as it is wide."""
        return self._shift(camera, math.cos(math.tau * phase), math.sin(math.tau * phase) / 2)

    def _shift(self, camera: Camera, right: float, down: float) -> Camera:
        reach = self._parallax * camera.width / (camera.focal[0] * self._range)
        step = np.eye(4)
        slide = np.array([right, down]) * reach
        if camera.orthographic:  # Sliding gives these no parallax, so their rays are slanted.
            step[:2, 2] = -slide
            step[:2, 3] = -slide * self._middle
            return dataclasses.replace(camera, pose=camera.pose @ step)
        step[:2, 3] = slide
        x, y = camera.centre + slide * camera.focal * self._middle
        return dataclasses.replace(camera, pose=camera.pose @ step, centre=(x, y))


def _measure_depth(inv_depth: np.ndarray) -> tuple[float, float]:
    return disparity_range(inv_depth), float(np.median(inv_depth))


def anaglyph(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Join two RGBA eyes for red and cyan glasses. The left is grey, so both see red things."""
    joined = right.copy()
    joined[..., 0] = left[..., :3] @ _LUMA
    joined[..., 3] = np.maximum(left[..., 3], right[..., 3])
    return joined
