"""Clothed figures as signed distance fields, in metres, with Y up and Z forward."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

Field = Callable[[np.ndarray], np.ndarray]
"""From `(n, 3)` points to their signed distances."""

EYE, EYE_RADIUS = np.array([0.032, 1.641, 0.074]), 0.0135
"""The left eyeball."""
MOUTH = np.array([0, 1.571, 0.092])
_ARM, _LEG = (0.29, 0.25), (0.43, 0.41)
"""The lengths of the upper and the lower bone."""


class Build(NamedTuple):
    """One figure, 1.75 m tall.

    Attributes
    ----------
    sleeve, trousers
        How far they reach from the shoulder and from the hip.
    waist
        The height at which the top ends.
    hair
        The height to which it hangs behind the ears.
    arms, stride
        In degrees: the arms' drop from a T-pose, and the left leg's swing forward.
    """

    is_woman: bool
    sleeve: float
    trousers: float
    waist: float = 0.95
    hair: float = 1.6
    girth: float = 1.0
    arms: float = 0.0
    stride: float = 0.0


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def _cone(points: np.ndarray, start: object, end: object, first: float, last: float) -> np.ndarray:
    axis = np.asarray(end) - np.asarray(start)
    offsets = points - np.asarray(start)
    along = (offsets @ axis / (axis @ axis)).clip(0, 1)
    return _length(offsets - along[:, None] * axis) - (first + (last - first) * along)


def _ellipsoid(points: np.ndarray, centre: object, radii: object) -> np.ndarray:
    scaled = (points - centre) / radii
    size = _length(scaled)
    return size * (size - 1) / np.maximum(_length(scaled / radii), 1e-9)


def _blend(width: float, *fields: np.ndarray) -> np.ndarray:
    """The polynomial smooth minimum."""

    def both(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        overlap = np.maximum(width - np.abs(one - other), 0)
        return np.minimum(one, other) - overlap**2 / (4 * width)

    return functools.reduce(both, fields)


def _mirrored(points: np.ndarray) -> np.ndarray:
    return np.column_stack([np.abs(points[:, 0]), points[:, 1:]])


class Mannequin:
    """Each of `skin`, `top`, `trousers`, `shoes` and `hair` is a `Field`."""

    def __init__(self, build: Build) -> None:
        self.build = build
        self._slim = 0.88 if build.is_woman else 1.0

    def in_arm(self, points: np.ndarray, side: int) -> np.ndarray:
        """Return points in a left arm that is held out along X, from the shoulder."""
        swing = Rotation.from_euler(
            "zx", (-self.build.arms, side * self.build.stride), degrees=True
        )
        shoulder = 0.172 * self._slim**0.7, 1.405, -0.012
        return (points * (side, 1, 1) - shoulder) @ swing.as_matrix()

    def in_leg(self, points: np.ndarray, side: int) -> np.ndarray:
        """Return points in a left leg that stands straight, from the hip."""
        swing = Rotation.from_euler("zx", (2.5, -side * self.build.stride), degrees=True)
        return (points * (side, 1, 1) - (0.088, 0.92, 0)) @ swing.as_matrix()

    def skin(self, points: np.ndarray) -> np.ndarray:
        arms = [
            _blend(0.02, self._arm(p), _hand(p)) for p in (self.in_arm(points, s) for s in (1, -1))
        ]
        legs = np.minimum(*(self._leg(self.in_leg(points, side)) for side in (1, -1)))
        neck = _cone(points, (0, 1.44, -0.025), (0, 1.6, -0.005), *[0.057 * self._slim**1.5] * 2)
        body = _blend(0.03, self._trunk(points), np.minimum(*arms), legs, neck)
        return _blend(0.012, body, self._head(_mirrored(points)))

    def top(self, points: np.ndarray) -> np.ndarray:
        arms = (self.in_arm(points, side) for side in (1, -1))
        sleeves = [
            np.maximum(self._arm(p, 0.036), p[:, 0] - self.build.sleeve + 0.012) for p in arms
        ]
        hips = np.minimum(*(self._leg(self.in_leg(points, side)) for side in (1, -1)))
        trunk = (
            _blend(0.04, self._trunk(points), hips)
            - 0.012 * (1.25 - points[:, 1]).clip(0, 0.3) / 0.3
        )
        trunk = np.maximum(trunk, self.build.waist + 0.012 - points[:, 1])
        cloth = _blend(0.04, trunk, np.minimum(*sleeves)) - 0.012
        neck = _cone(points, (0, 1.495, 0.005), (0, 1.7, 0.005), *[0.075 * self._slim] * 2)
        return np.maximum(cloth, -neck)

    def trousers(self, points: np.ndarray) -> np.ndarray:
        legs = (self.in_leg(points, side) for side in (1, -1))
        tubes = [
            np.maximum(self._leg(p, 0.054), 0.01 - self.build.trousers - p[:, 1]) for p in legs
        ]
        cloth = _blend(0.035, self._trunk(points), np.minimum(*tubes)) - 0.011
        return np.maximum(cloth, points[:, 1] - self.build.waist - 0.04)

    def shoes(self, points: np.ndarray) -> np.ndarray:
        def shoe(local: np.ndarray) -> np.ndarray:
            foot = _cone(local, (0, -0.885, -0.025), (0.008, -0.897, 0.145), 0.046, 0.042)
            instep = _cone(local, (0, -0.83, -0.005), (0.004, -0.89, 0.08), 0.045, 0.04)
            return np.maximum(_blend(0.03, foot, instep), np.abs(local[:, 1] + 0.868) - 0.052)

        return np.minimum(*(shoe(self.in_leg(points, side)) for side in (1, -1)))

    def hair(self, points: np.ndarray) -> np.ndarray:
        _, y, z = points.T
        cap = _ellipsoid(points, (0, 1.664, 0.001), (0.085, 0.098, 0.107))
        if self.build.hair < 1.58:
            fall = _ellipsoid(points, (0, 1.6, -0.025), (0.098, 0.15, 0.095))
            cap = _blend(0.02, cap, fall)
            hairline = np.interp(z, (0.02, 0.045, 0.075), (self.build.hair, 1.66, 1.695))
        else:
            hairline = np.interp(
                z, (-0.05, -0.022, 0.012, 0.025, 0.07), (self.build.hair, 1.662, 1.662, 1.64, 1.705)
            )
        return -_blend(0.008, -cap, y - hairline)

    def _trunk(self, points: np.ndarray) -> np.ndarray:
        girth = self.build.girth
        slim = self._slim
        half = _mirrored(points)
        trunk = _blend(
            0.07,
            _ellipsoid(points, (0, 0.97, -0.008), (0.15 * girth**0.5, 0.11, 0.1 * girth)),
            _ellipsoid(
                points, (0, 1.11, 0.004), (0.125 * girth * slim, 0.14, 0.088 * girth * slim)
            ),
            _ellipsoid(points, (0, 1.3, -0.003), (0.15 * slim * girth**0.5, 0.16, 0.102 * slim)),
            _cone(half, (0, 1.455, -0.025), (0.15 * slim, 1.415, -0.015), 0.04, 0.032),
        )
        if not self.build.is_woman:
            return trunk
        return _blend(0.04, trunk, _ellipsoid(half, (0.062, 1.29, 0.062), (0.06, 0.06, 0.06)))

    def _arm(self, local: np.ndarray, wrist: float = 0.027) -> np.ndarray:
        size = self._slim * self.build.girth**0.5
        elbow = (_ARM[0], 0, -0.008)
        upper = _cone(local, (0.01, 0, 0), elbow, 0.05 * size, 0.039 * size)
        return np.minimum(
            upper, _cone(local, elbow, (sum(_ARM), 0, 0.004), 0.04 * size, wrist * size)
        )

    def _leg(self, local: np.ndarray, ankle: float = 0.031) -> np.ndarray:
        size = self.build.girth**0.5
        knee = (0, -_LEG[0], 0.008)
        calf = (0, -0.56, -0.008)
        return _blend(
            0.004,
            _cone(local, (0, -0.03, 0), knee, 0.078 * size, 0.052 * size),
            _cone(local, knee, calf, 0.05 * size, 0.054 * size),
            _cone(local, calf, (0, -sum(_LEG), -0.008), 0.054 * size, ankle),
        )

    def _head(self, half: np.ndarray) -> np.ndarray:
        head = _blend(
            0.025,
            _ellipsoid(half, (0, 1.66, 0.003), (0.073, 0.087, 0.094)),
            _ellipsoid(half, (0, 1.598, 0.03), (0.06 * self._slim**0.5, 0.066, 0.064)),
            _ellipsoid(half, (0, 1.548, 0.07), (0.018, 0.014, 0.016)),
        )
        head = -_blend(
            0.014, -head, _ellipsoid(half, np.add(EYE, (0, 0, 0.022)), (0.02, 0.013, 0.014))
        )
        lids = _length(half - EYE) - EYE_RADIUS - 0.002
        opening = _ellipsoid(half, np.add(EYE, (0, 0, 0.012)), (0.0135, 0.0062, 0.012))
        head = np.maximum(_blend(0.006, head, lids), -opening)
        nose = _blend(
            0.006,
            _cone(half, (0, 1.645, 0.088), (0, 1.606, 0.106), 0.005, 0.0095 * self._slim),
            _ellipsoid(half, (0.011, 1.601, 0.096), (0.008, 0.007, 0.009)),
        )
        upper = _cone(
            half,
            np.add(MOUTH, (0, 0.0045, 0.001)),
            np.add(MOUTH, (0.022, 0.001, -0.011)),
            0.0052,
            0.003,
        )
        lower = _cone(
            half, np.add(MOUTH, (0, -0.005, 0)), np.add(MOUTH, (0.02, -0.001, -0.011)), 0.006, 0.003
        )
        ear = _ellipsoid(half, (0.075, 1.628, -0.004), (0.008, 0.026, 0.015))
        return _blend(0.005, _blend(0.01, head, nose), np.minimum(upper, lower), ear)


def _hand(local: np.ndarray) -> np.ndarray:
    points = local - (sum(_ARM), 0, 0.004)
    fingers = [
        _cone(points, (0.085, 0, z), (0.085 + reach, -0.014, 1.15 * z), 0.0105, 0.008)
        for z, reach in ((0.03, 0.075), (0.01, 0.085), (-0.01, 0.078), (-0.029, 0.06))
    ]
    thumb = _cone(points, (0.03, -0.006, 0.022), (0.092, -0.022, 0.062), 0.015, 0.009)
    palm = _ellipsoid(points, (0.055, 0, 0), (0.055, 0.016, 0.04))
    return _blend(0.012, palm, np.min(fingers, axis=0), thumb)
