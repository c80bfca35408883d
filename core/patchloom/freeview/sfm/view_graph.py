"""Choosing the pairs of photos to match, and checking their matches against two-view geometry."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import minimum_spanning_tree

from patchloom.freeview.sfm.features import Features
from patchloom.freeview.sfm.matching import match
from patchloom.freeview.sfm.still_background import Pair
from patchloom.native.threads import map_with_progress
from patchloom.progress import Progress

_QUICK_FEATURES = 2000
_QUICK_PRODUCTS = 4e9
"""All pairs are matched with `_QUICK_FEATURES` first, or with fewer to stay within this work."""
_FEWEST_QUICK_FEATURES = 300
_PARTNERS = 6
"""Each photo is then matched in full with this many."""
_FEWEST_MATCHES = 15
_WEAK = 150


def match_pairs(
    features: Sequence[Features], pairs: Iterable[Pair], diagonal: float, progress: Progress
) -> dict[Pair, np.ndarray]:
    pairs = sorted(pairs)

    def work(pair: Pair) -> np.ndarray:
        return match(features[pair[0]], features[pair[1]], diagonal)

    return dict(
        zip(pairs, map_with_progress(work, pairs, "Matching the photos", progress), strict=True)
    )


def match_quickly(
    features: Sequence[Features], diagonal: float, progress: Progress
) -> dict[Pair, np.ndarray]:
    """Match every pair by its most useful features."""
    pairs = list(itertools.combinations(range(len(features)), 2))
    count = np.clip((_QUICK_PRODUCTS / len(pairs)) ** 0.5, _FEWEST_QUICK_FEATURES, _QUICK_FEATURES)
    return match_pairs([f.only(slice(int(count))) for f in features], pairs, diagonal, progress)


def promising_pairs(quick: Mapping[Pair, np.ndarray], count: int) -> set[Pair]:
    """Return each photo's best partners, the next photo, and the links that join the groups."""
    scores = np.zeros((count, count))
    for pair, found in quick.items():
        scores[pair] = scores[pair[::-1]] = len(found)
    best = np.argsort(-scores, axis=1, kind="stable")[:, :_PARTNERS]
    pairs = {(a, b) for a in range(count) for b in best[a].tolist() if scores[a, b]}
    pairs |= {(a, (a + 1) % count) for a in range(count)}
    for _ in range(3):
        tree = coo_matrix(minimum_spanning_tree(-np.triu(scores)))
        scores[tree.row, tree.col] = scores[tree.col, tree.row] = 0
        pairs |= set(zip(tree.row.tolist(), tree.col.tolist(), strict=True))
    return {(min(pair), max(pair)) for pair in pairs}


def verify(
    pycolmap: Any,
    lenses: Sequence[Any],
    features: Sequence[Features],
    matches: Mapping[Pair, np.ndarray],
    progress: Progress,
) -> dict[Pair, Any]:
    """Return COLMAP's two-view geometry for each pair that has one."""
    options = pycolmap.TwoViewGeometryOptions(detect_watermark=False)
    options.ransac.random_seed = 0
    options.ransac.max_error = 3
    options.ransac.min_num_trials = 30
    options.ransac.max_num_trials = 1000  # Most matches are right already.
    pairs = [pair for pair, found in matches.items() if len(found) >= _FEWEST_MATCHES]

    def work(pair: Pair) -> Any:
        a, b = ((lenses[n], features[n].keypoints[:, :2].astype(np.float64)) for n in pair)
        return pycolmap.estimate_two_view_geometry(*a, *b, matches[pair], options)

    found = zip(pairs, map_with_progress(work, pairs, "Matching the photos", progress), strict=True)
    return {pair: each for pair, each in found if len(each.inlier_matches) >= _FEWEST_MATCHES}


def match_guided(
    features: Sequence[Features],
    geometries: Mapping[Pair, Any],
    diagonal: float,
    progress: Progress,
) -> None:
    """Give the pairs with few matches more, along their epipolar lines."""

    def work(pair: Pair) -> None:
        geometry = geometries[pair]
        found = match(features[pair[0]], features[pair[1]], diagonal, np.array(geometry.F))
        if len(found) > len(geometry.inlier_matches):
            geometry.inlier_matches = found

    weak = [p for p, g in geometries.items() if len(g.inlier_matches) < _WEAK and g.F is not None]
    map_with_progress(work, weak, "Matching the photos", progress)
