"""Fading out the step that is left where a fill meets the rest of its picture."""

import numpy as np

from patchloom.patches.features import NOWHERE, within
from patchloom.patches.pyramid import enlarged, halved

RINGS = 3
"""The step is measured on this many rings around the hole. Their median ignores a thin fringe."""
_MOST_LEVELS = 4
_FULL_REACH = 0.7
"""The step is made up in full wherever at least this much of a ring's weight arrives."""


def overhanging(
    field: np.ndarray, hole: np.ndarray, size: tuple[int, ...], rings: int
) -> np.ndarray:
    """Return the hole's part of a field into a picture of `size`, continued `rings` pixels beyond.

    The step is measured against this: the search's own matches out there follow the picture.
    """
    field = np.where(hole, field, NOWHERE)
    for _ in range(rings):
        for turned, step in ((field, size[1]), (field.T, 1)):
            before = turned.copy()
            np.copyto(turned[1:], before[:-1] + step, where=(turned[1:] < 0) & (before[:-1] >= 0))
            np.copyto(turned[:-1], before[1:] - step, where=(turned[:-1] < 0) & (before[1:] >= 0))
    return field.clip(NOWHERE, size[0] * size[1] - 1)


def faded_step(step: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """Return what to add to a fill, given the picture minus the fill on the rings around it.

    It fades to nothing within about 16 pixels, so the inside stays a true copy.
    """
    spreads, inner = [], hole
    for ring in range(1, RINGS + 1):
        outer = within(hole, ring)
        weight = (outer & ~inner)[..., None].astype(np.float32)
        spread = _spread(np.dstack([step * weight, weight]), weight, _MOST_LEVELS)
        spreads.append(spread[..., :-1] / np.maximum(spread[..., -1:], _FULL_REACH))
        inner = outer
    return sum(spreads) - np.max(spreads, axis=0) - np.min(spreads, axis=0)


def _spread(sums: np.ndarray, weights: np.ndarray, levels: int) -> np.ndarray:
    """Push-pull: where there is too little weight, take the next coarser level's value."""
    if levels < 0:
        return np.zeros_like(sums)
    coarse = _spread(2 * halved(sums), 2 * halved(weights), levels - 1)  # A line keeps its weight.
    return sums / np.maximum(weights, 1) + enlarged(coarse, sums.shape) * np.maximum(1 - weights, 0)
