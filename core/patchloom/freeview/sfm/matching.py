"""Matching the features of two photos.

Mutual nearest neighbours pass a loose ratio test. A match then stays only if the matches about it
move with it, which keeps many more across a wide baseline than a strict ratio does.

Cavalli and others, "Handcrafted outlier detection revisited", 2020, arXiv:2006.04250.
"""

import math
from collections.abc import Sequence

import numpy as np

from patchloom.freeview.sfm.features import Features
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, float4, lane, load8, store

_DIMENSIONS = 64
"""Descriptors are compared in this many principal components."""
_RATIO = 0.92
_OFF_LINE = 3
"""Pixels."""
_PANEL = 16
_ROWS = 4
"""The kernel compares `_ROWS` descriptors with `_PANEL` others at once."""
_NEIGHBOURHOOD = 0.07
"""Of the picture's diagonal."""
_LEAST_AGREEING = 4
_MOST_TURN = 0.5
_MOST_ZOOM = 0.45
_MOST_SHEAR = 0.45
"""How far neighbouring matches may differ: in radians, as a logarithm, and per unit of distance."""
_SAME_PLACE = 3.0
"""Pixels within which two features are one, with two orientations."""


def principal_axes(features: Sequence[Features]) -> np.ndarray:
    """Return the `(128, _DIMENSIONS)` matrix that keeps the most of these descriptors."""
    sample = np.concatenate([each.descriptors[: 1 + 8000 // len(features)] for each in features])
    sample = sample.astype(np.int64)
    moments = np.einsum("ni,nj->ij", sample, sample).astype(np.float64)
    return np.linalg.eigh(moments)[1][:, ::-1][:, :_DIMENSIONS].astype(np.float32)


def compress(features: Features, axes: np.ndarray) -> Features:
    """Return the features with float32 descriptors of unit length, for `match`."""
    short = np.einsum("ni,ij->nj", features.descriptors.astype(np.float32), axes)
    short /= np.maximum(np.linalg.norm(short, axis=1, keepdims=True), 1e-9)
    return Features(features.keypoints, short)


def match(
    first: Features, second: Features, diagonal: float, fundamental: np.ndarray | None = None
) -> np.ndarray:
    """Return `(n, 2)` numbers of compressed features. `diagonal` is the pictures', in pixels.

    With a `fundamental` matrix the matching is guided: its epipolar lines replace the ratio test.
    """
    count = len(first.keypoints)
    others = len(second.keypoints)
    if not count or not others:
        return np.empty((0, 2), np.uint32)
    rows = np.pad(first.descriptors, ((0, -count % _ROWS), (0, 0)))
    panels = np.pad(second.descriptors, ((0, -others % _PANEL), (0, 0)))
    panels = np.ascontiguousarray(panels.reshape(-1, _PANEL, _DIMENSIONS).transpose(0, 2, 1))
    nearest = np.zeros(len(rows), np.int64)
    scores = np.zeros((len(rows), 2), np.float32)
    column_best = np.zeros(len(panels) * _PANEL, np.float32)
    products = np.empty((_ROWS, len(column_best)), np.float32)
    _two_nearest(rows, panels, products, column_best, nearest, scores)
    best, runner_up = scores[:count].T
    if fundamental is None:
        is_kept = (best >= column_best[nearest[:count]]) & (1 - best < _RATIO**2 * (1 - runner_up))
    else:
        lines = first.keypoints[:, :2] @ fundamental[:, :2].T + fundamental[:, 2]
        misses = np.sum(lines[:, :2] * second.keypoints[nearest[:count], :2], axis=1) + lines[:, 2]
        is_kept = np.abs(misses) < _OFF_LINE * np.hypot(lines[:, 0], lines[:, 1])
    pairs = np.column_stack([np.flatnonzero(is_kept), nearest[:count][is_kept]])
    pairs = pairs[np.argsort(first.keypoints[pairs[:, 0], 0], kind="stable")]
    agreeing = np.zeros(len(pairs), np.int64)
    ours = first.keypoints[pairs[:, 0]]
    theirs = second.keypoints[pairs[:, 1]]
    turns = theirs[:, 3] - ours[:, 3]
    zooms = np.log(theirs[:, 2] / ours[:, 2])
    motions = np.column_stack([ours[:, :2], theirs[:, :2], np.cos(turns), np.sin(turns), zooms])
    _count_agreeing(motions, _NEIGHBOURHOOD * diagonal, agreeing)
    pairs = pairs[agreeing >= (_LEAST_AGREEING if fundamental is None else 1)]
    return pairs[np.unique(pairs[:, 1], return_index=True)[1]].astype(np.uint32)


@inline
def _zeros() -> Lanes:
    return simd.concat(float4(0, 0, 0, 0), float4(0, 0, 0, 0))


@inline
def _keep(products: np.ndarray, column_best: np.ndarray, row: int, at: int, found: Lanes) -> None:
    store(products, row * len(column_best) + at, found)
    store(column_best, at, simd.maximum(load8(column_best, at), found))


@kernel
def _two_nearest(
    rows: np.ndarray,
    panels: np.ndarray,
    products: np.ndarray,
    column_best: np.ndarray,
    nearest: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Find each row's two largest dot products, and each column's largest."""
    for top in range(0, len(rows), _ROWS):
        for panel in range(len(panels)):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = _zeros()
            for k in range(_DIMENSIONS):
                low = load8(panels, (panel * _DIMENSIONS + k) * _PANEL)
                high = load8(panels, (panel * _DIMENSIONS + k) * _PANEL + 8)
                a0 = a0 + low * rows[top, k]
                a1 = a1 + high * rows[top, k]
                b0, b1 = b0 + low * rows[top + 1, k], b1 + high * rows[top + 1, k]
                c0 = c0 + low * rows[top + 2, k]
                c1 = c1 + high * rows[top + 2, k]
                d0 = d0 + low * rows[top + 3, k]
                d1 = d1 + high * rows[top + 3, k]
            at = panel * _PANEL
            _keep(products, column_best, 0, at, a0)
            _keep(products, column_best, 0, at + 8, a1)
            _keep(products, column_best, 1, at, b0)
            _keep(products, column_best, 1, at + 8, b1)
            _keep(products, column_best, 2, at, c0)
            _keep(products, column_best, 2, at + 8, c1)
            _keep(products, column_best, 3, at, d0)
            _keep(products, column_best, 3, at + 8, d1)
        for row in range(_ROWS):
            best = second = _zeros()
            for at in range(0, len(column_best), 8):
                found = load8(products, row * len(column_best) + at)
                second = simd.maximum(second, simd.minimum(best, found))
                best = simd.maximum(best, found)
            winner = 0
            for place in range(8):
                winner = place if lane(best, place) > lane(best, winner) else winner
            runner_up = lane(second, winner)
            for place in range(8):
                runner_up = runner_up if place == winner else max(runner_up, lane(best, place))
            scores[top + row, 0] = lane(best, winner)
            scores[top + row, 1] = runner_up
            for at in range(winner, len(column_best), 8):
                if products[row, at] == lane(best, winner):
                    nearest[top + row] = at
                    break


@kernel
def _count_agreeing(motions: np.ndarray, reach: float, agreeing: np.ndarray) -> None:
    """A motion is a match's two places, its turn's cosine and sine, and its zoom. Sorted by x."""
    for i in range(len(motions)):
        zoom = math.exp(motions[i, 6])
        cos = motions[i, 4]
        sin = motions[i, 5]
        for j in range(i + 1, len(motions)):
            x, y = motions[j, 0] - motions[i, 0], motions[j, 1] - motions[i, 1]
            if x > reach:
                break
            square = x * x + y * y
            if not _SAME_PLACE**2 < square < reach * reach:
                continue
            off_x = (motions[j, 2] - motions[i, 2]) / zoom - (cos * x - sin * y)
            off_y = (motions[j, 3] - motions[i, 3]) / zoom - (sin * x + cos * y)
            if (
                cos * motions[j, 4] + sin * motions[j, 5] > math.cos(_MOST_TURN)
                and abs(motions[j, 6] - motions[i, 6]) < _MOST_ZOOM
                and off_x * off_x + off_y * off_y < _MOST_SHEAR**2 * square
            ):
                agreeing[i] += 1
                agreeing[j] += 1
