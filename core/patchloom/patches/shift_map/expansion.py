"""Giving each pixel of a hole a shift, so that the seams show least, by alpha expansion.

Boykov, Veksler and Zabih, "Fast approximate energy minimization via graph cuts", 2001,
doi:10.1109/34.969114.
"""

import numpy as np

from patchloom.imaging.graph_cut import min_cut
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import load8, total

BARRED = 100.0
"""The cost of a pixel whose source may not be copied."""
_SEAM_FLOOR = 0.01
"""Of any seam, so that pieces stay large."""
_BLIND_SEAM = 0.3
"""Of a seam beside which one of the two pieces has no pixel."""


def expand_labels(
    features: np.ndarray, unary: np.ndarray, pairs: np.ndarray, labels: np.ndarray, sweeps: int
) -> np.ndarray:
    """Improve `labels`. `features` and `unary` are by label and pixel; `pairs` are neighbours."""
    labels = labels.copy()
    pixels = np.arange(len(labels))
    costs = np.empty(len(pairs))
    for _ in range(sweeps):
        before = labels.copy()
        for label in np.argsort(-np.bincount(labels, minlength=len(unary)), kind="stable"):
            gains = (unary[labels, pixels] - unary[label]).astype(np.float64)
            _price_expansion(features, unary, pairs, labels, int(label), gains, costs)
            labels[min_cut(pairs, costs, gains)] = label
        if np.array_equal(before, labels):
            break
    return labels


@inline
def _price_seam(
    features: np.ndarray, unary: np.ndarray, one: int, other: int, p: int, q: int
) -> float:
    if one == other:
        return 0.0
    count = unary.shape[1]
    cost = _SEAM_FLOOR
    for pixel in (p, q):
        if max(unary[one, pixel], unary[other, pixel]) >= BARRED:
            cost += _BLIND_SEAM
        else:
            gap = load8(features, 8 * (one * count + pixel)) - load8(
                features, 8 * (other * count + pixel)
            )
            cost += np.sqrt(total(gap * gap))
    return cost


@kernel
def _price_expansion(
    features: np.ndarray,
    unary: np.ndarray,
    pairs: np.ndarray,
    labels: np.ndarray,
    label: int,
    gains: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Add the seams to the `gains` of taking a label, and write each pair's `costs` of parting."""
    for n in range(len(pairs)):
        p, q = pairs[n, 0], pairs[n, 1]
        neither = _price_seam(features, unary, labels[p], labels[q], p, q)
        first = _price_seam(features, unary, label, labels[q], p, q)
        second = (
            first
            if labels[p] == labels[q]
            else _price_seam(features, unary, labels[p], label, p, q)
        )
        neither = min(neither, first + second)
        costs[n] = (first + second - neither) / 2
        gains[p] += (neither + second - first) / 2
        gains[q] += (neither + first - second) / 2
