"""Finding the features of a background that stays in place while the object turns before it."""

from collections.abc import Mapping, Sequence

import numpy as np

from patchloom.freeview.sfm.features import Features

Pair = tuple[int, int]

_MOST_SHIFT = 0.15
_MOST_TURN = 0.1
"""How far a camera that is held still may stray: in diagonals, and in radians or as a zoom."""
_TOLERANCE = 0.012
"""Diagonals by which such a camera's background may miss one common motion."""
_FEWEST_MATCHES = 12
_LEAST_SPREAD = 0.2
"""A background's matches scatter over this many diagonals. Those on the object do not."""
_FEWEST_PARTNERS = 4
_TRIALS = 64


def still_matches(
    features: Sequence[Features], matches: Mapping[Pair, np.ndarray], diagonal: float
) -> dict[Pair, np.ndarray]:
    """Return, for the pairs that were taken from one place, which matches are the background's.

    Return none unless most photos are in several such pairs, as on a turntable.
    """
    found = {}
    partners = np.zeros(len(features), int)
    for pair, numbers in matches.items():
        ends = [features[n].keypoints[numbers[:, side], :2] for side, n in enumerate(pair)]
        ours, theirs = ((end[:, 0] + 1j * end[:, 1]) / diagonal for end in ends)
        is_still = _follows_small_similarity(ours, theirs)
        if is_still.sum() >= _FEWEST_MATCHES and ours[is_still].std() > _LEAST_SPREAD:
            found[pair] = is_still
            partners[list(pair)] += 1
    return found if np.median(partners) >= _FEWEST_PARTNERS else {}


def _follows_small_similarity(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Return the inliers of RANSAC, for points as complex numbers."""
    near = np.flatnonzero(np.abs(theirs - ours) < _MOST_SHIFT)
    if len(near) < _FEWEST_MATCHES:
        return np.zeros(len(ours), bool)
    a, b = np.random.default_rng(0).choice(near, (2, _TRIALS, 1))
    turns = (theirs[b] - theirs[a]) / (ours[b] - ours[a] + 1e-9)
    fits = np.abs(theirs[a] + turns * (ours - ours[a]) - theirs) < _TOLERANCE
    fits &= np.abs(turns - 1) < _MOST_TURN
    return fits[fits.sum(axis=1).argmax()]


def moving_features(
    features: Sequence[Features],
    matches: Mapping[Pair, np.ndarray],
    still: Mapping[Pair, np.ndarray],
) -> list[Features]:
    """Drop the features that stay in place in several photos, and those among them."""
    from scipy.spatial import cKDTree

    stays = [np.zeros(len(each.keypoints)) for each in features]
    moves = [np.zeros(len(each.keypoints)) for each in features]
    for pair, is_still in still.items():
        for side, number in enumerate(pair):
            stays[number][matches[pair][is_still, side]] += 1
            moves[number][matches[pair][~is_still, side]] += 1
    kept = []
    for each, stay, move in zip(features, stays, moves, strict=True):
        matched = np.flatnonzero(stay + move)
        if len(matched) < _FEWEST_MATCHES:
            kept.append(each)
            continue
        _, nearest = cKDTree(each.keypoints[matched, :2]).query(each.keypoints[:, :2], 5)
        is_background = (stay >= 2) & (stay > move)
        kept.append(each.only(~is_background & (is_background[matched][nearest].mean(1) < 0.5)))
    return kept
