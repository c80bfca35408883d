"""A hole, and the pictures that it may be filled from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

CHANNELS = 8
"""Of all features. The first three are colours, whose bias may be blended away later."""


class Donor(NamedTuple):
    """A picture to copy from.

    Attributes
    ----------
    features, allowed
        float32 `(height, width, CHANNELS)`, and the pixels that may be copied.
    is_target
        Whether it is the target itself, in which near pieces are preferred.
    """

    features: np.ndarray
    allowed: np.ndarray
    is_target: bool


class Problem(NamedTuple):
    """A target's features, which count where they are `known`, and its `hole`.

    Pixels that are neither are left to a later fill. The last channel, which steers, is known all
    over.
    """

    features: np.ndarray
    known: np.ndarray
    hole: np.ndarray
    donors: Sequence[Donor]
    depth: float
    """Of the hole: the greatest distance from its border, in pixels."""

    def read(self, shifts: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return `(shifts, points, CHANNELS)` features, and whether each may be copied.

        A shift is a donor's number, and the rows and the columns that it adds to a point.
        """
        features = np.empty((len(shifts), len(points), CHANNELS), np.float32)
        is_allowed = np.empty(features.shape[:2], bool)
        for number, donor in enumerate(self.donors):
            some = np.flatnonzero(shifts[:, 0] == number)
            height, width = donor.allowed.shape
            rows, columns = (shifts[some, axis + 1, None] + points[:, axis] for axis in (0, 1))
            is_inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
            flat = (rows * width + columns) * is_inside
            features[some] = donor.features.reshape(-1, CHANNELS).take(flat, axis=0)
            is_allowed[some] = donor.allowed.take(flat) & is_inside
        return features, is_allowed
