"""Cylindrical coordinates on a person in the T-pose. A hem is a curve in them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.geometry.meshes.mesh import lengths

ANGLES = 32
"""A curve has a value at this many angles."""
_SLICE = 0.02


class Cylinder(NamedTuple):
    """A limb or the trunk. `along` grows toward the hand or the foot; both sides are one.

    Attributes
    ----------
    axis
        0 for the arms, and 1 for what is upright.
    mirrored
        Whether X counts by its magnitude.
    stations, centres
        Values of `along`, and the `(n, 3)` centre of the cross-section at each.
    """

    axis: int
    mirrored: bool
    stations: np.ndarray
    centres: np.ndarray

    @staticmethod
    def through(points: np.ndarray, axis: int, mirrored: bool) -> "Cylinder":
        """Fit the centre line to the middles of slices of `points`."""
        blank = Cylinder(axis, mirrored, np.zeros(1), np.zeros((1, 3)))
        if not len(points):
            return blank
        along = blank.along(points)
        order = np.argsort(along, kind="stable")
        slices, starts = np.unique(np.floor(along[order] / _SLICE), return_index=True)
        ordered = blank._folded(points)[order]
        middles = (np.minimum.reduceat(ordered, starts) + np.maximum.reduceat(ordered, starts)) / 2
        padded = np.pad(middles, ((1, 1), (0, 0)), "edge")
        smooth = (padded[:-2] + 2 * middles + padded[2:]) / 4
        return Cylinder(axis, mirrored, (slices + 0.5) * _SLICE, smooth)

    def along(self, points: np.ndarray) -> np.ndarray:
        return np.abs(points[:, 0]) if self.axis == 0 else -points[:, 1]

    def direction(self, points: np.ndarray) -> np.ndarray:
        """Return the unit vectors in which `along` grows."""
        directions = np.zeros_like(points)
        directions[:, self.axis] = np.sign(points[:, 0]) if self.axis == 0 else -1
        return directions

    def polar(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the angle in turns, 0 at the back and 0.5 at the front, and the radius."""
        along = self.along(points)
        across = 1 - self.axis
        sideways = self._folded(points)[:, across]
        sideways = sideways - np.interp(along, self.stations, self.centres[:, across])
        forward = points[:, 2] - np.interp(along, self.stations, self.centres[:, 2])
        return _turns(sideways, forward), np.hypot(sideways, forward)

    def _folded(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack([np.abs(points[:, 0]), points[:, 1:]]) if self.mirrored else points


class Neck(NamedTuple):
    """Here `along` is the distance from the head, which grows over neck, shoulders and chest."""

    centre: np.ndarray

    def along(self, points: np.ndarray) -> np.ndarray:
        return lengths(points - self.centre)

    def direction(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) / np.maximum(self.along(points), 1e-9)[:, None]

    def polar(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sideways, _, forward = (points - self.centre).T
        return _turns(sideways, forward), np.hypot(sideways, forward)


def _turns(sideways: np.ndarray, forward: np.ndarray) -> np.ndarray:
    return np.arctan2(sideways, forward) / (2 * np.pi) + 0.5


def sectors(turns: np.ndarray) -> np.ndarray:
    """Return the nearest of the `ANGLES`."""
    return np.rint(turns * ANGLES).astype(np.int64) % ANGLES


def curve_at(curve: np.ndarray, turns: np.ndarray) -> np.ndarray:
    return np.interp(turns * ANGLES, np.arange(ANGLES + 1), np.append(curve, curve[0]))


def fit_curve(
    chart: Cylinder | Neck, points: np.ndarray, evidence: np.ndarray, default: float
) -> np.ndarray:
    """Find, at each angle, the threshold of `along` that most `evidence` agrees with.

    Evidence is per point: positive if it lies beyond the curve, and negative if before it.
    """
    along = chart.along(points)
    sector = sectors(chart.polar(points)[0])
    order = np.argsort(8 * sector + along)
    starts = np.searchsorted(sector[order], np.arange(ANGLES + 1))
    curve = np.full(ANGLES, np.nan)
    for number, some in enumerate(np.split(order, starts[1:-1])):
        if (evidence[some] > 0).any() and (evidence[some] < 0).any():
            last = np.cumsum(evidence[some])[:-1].argmin()
            curve[number] = along[some[last : last + 2]].mean()
    known = np.flatnonzero(np.isfinite(curve))
    if len(known) < ANGLES // 4:
        return np.full(ANGLES, default)
    curve = np.interp(np.arange(ANGLES), known, curve[known], period=ANGLES)
    return ndimage.median_filter(curve, 3, mode="wrap")


def smooth_curve(curve: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter1d(curve, 1.5, mode="wrap")


def dilate_curve(curve: np.ndarray) -> np.ndarray:
    """Take the greatest value of each angle and its neighbours."""
    return ndimage.maximum_filter1d(curve, 3, mode="wrap")
