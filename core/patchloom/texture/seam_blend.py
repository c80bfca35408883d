"""Hiding the seam of an inpainted hole with a smooth membrane, interpolated by push-pull."""

import numpy as np

from patchloom.imaging.morphology import dilate
from patchloom.patches.features import NO_MATCH
from patchloom.patches.pyramid import push_pull

RINGS = 3
"""The step is measured on this many rings around the hole. Their median ignores a thin fringe."""
_MOST_LEVELS = 4
_FULL_REACH = 0.7
"""The step is made up in full wherever at least this much of a ring's weight arrives."""


def extend_nnf(nnf: np.ndarray, hole: np.ndarray, size: tuple[int, ...], rings: int) -> np.ndarray:
    """Return the hole's part of a field into a picture of `size`, continued `rings` pixels beyond.

    The step is measured against this: the search's own matches out there follow the picture.
    """
    nnf = np.where(hole, nnf, NO_MATCH)
    for _ in range(rings):
        for turned, step in ((nnf, size[1]), (nnf.T, 1)):
            before = turned.copy()
            np.copyto(turned[1:], before[:-1] + step, where=(turned[1:] < 0) & (before[:-1] >= 0))
            np.copyto(turned[:-1], before[1:] - step, where=(turned[:-1] < 0) & (before[1:] >= 0))
    return nnf.clip(NO_MATCH, size[0] * size[1] - 1)


def membrane_correction(step: np.ndarray, hole: np.ndarray, wrap: bool = False) -> np.ndarray:
    """Return what to add to a fill, given the picture minus the fill on the rings around it.

    It fades to nothing within about 16 pixels, so the inside stays a true copy.
    """
    if wrap:
        margin = 2 << _MOST_LEVELS
        step = np.pad(step, ((margin, margin), (margin, margin), (0, 0)), "wrap")
        padded = membrane_correction(step, np.pad(hole, margin, "wrap"))
        return padded[margin:-margin, margin:-margin]
    spreads = []
    inner = hole
    for ring in range(1, RINGS + 1):
        outer = dilate(hole, ring)
        spreads.append(push_pull(step, outer & ~inner, _MOST_LEVELS, _FULL_REACH))
        inner = outer
    return sum(spreads) - np.max(spreads, axis=0) - np.min(spreads, axis=0)
