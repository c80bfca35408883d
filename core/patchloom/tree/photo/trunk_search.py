"""Following a trunk down across the ground behind it, by dynamic programming.

A trunk is a pair of upright edges with the same background on both sides. The foot is where the
best run of such pairs ends.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

_WIDTHS = 0.012, 0.22
"""Of the crown's width."""
_WIDTH_STEP = 1.15
_OFF_CENTRE = 0.3
"""In crown widths: so far from beneath the crown's middle, a row gains half as much."""
_FAINTEST_EDGE = 0.03
_SHIFT_COST = 0.5
_WIDTH_COST = 0.9
_GAP_COST = 0.35
"""Of a row without edges, where a row with clear ones gains 1."""
_AGAINST_SKY = 0.3
"""Rows above the horizon count less, since every branch has clear edges there."""
_SEARCH_REACH = 0.4
"""In widths of the crown, on each side of its middle."""
_START_QUANTILE = 0.7
"""The search starts in the crown's lower part, where the trunk may show through."""
_WIDTH_POWER = 0.1
"""A slight preference for the wider pair of edges."""
_USUAL_QUANTILE = 0.7
"""Of a row's edges: the strength that the ground's own texture has."""
_TEXTURE_MARGIN = 1.5
"""A trunk's edges are this much stronger."""
_WEAKER_EDGE = 0.7
_STRONGER_EDGE = 0.3
"""Both edges must show, but the shaded one may be faint."""
_UNLIKE_SIDES = 0.3
"""A trunk has the same ground on both sides, and a border between two fields has not."""


class Strip(NamedTuple):
    """A trunk's rows, and in each its first column and the one after its last."""

    rows: np.ndarray
    lefts: np.ndarray
    rights: np.ndarray


def trace_trunk(
    colours: np.ndarray, crown: np.ndarray, line: np.ndarray, alpha: np.ndarray
) -> Strip:
    """`line` is the horizon's row in each column, and `alpha` is that of all but the sky."""
    rows, columns = np.nonzero(crown)
    span = float(np.ptp(columns)) + 1
    start = max(round(columns.mean() - _SEARCH_REACH * span) - 8, 0)
    near = np.s_[:, start : round(columns.mean() + _SEARCH_REACH * span) + 8]
    colours = colours[near]
    crown = crown[near]
    alpha = alpha[near]
    columns = columns - start
    height, width = crown.shape
    top = int(np.quantile(rows, _START_QUANTILE))
    low, high = (max(share * span, 2) for share in _WIDTHS)
    steps = np.arange(int(np.log(high / low) / np.log(_WIDTH_STEP)) + 1)
    widths = np.unique(np.rint(low * _WIDTH_STEP**steps).astype(int))
    gains = _gains(colours[top:], alpha[top:], widths, max(round(span / 120), 2))
    centred = 1 / (1 + ((np.arange(width) - columns.mean()) / (_OFF_CENTRE * span)) ** 4)
    thick = (
        widths[:, None] / widths[-1]
    ) ** _WIDTH_POWER  # A trunk beats a twig with edges as clear.
    gains = (gains + _GAP_COST) * (centred * thick).astype(np.float32) - _GAP_COST
    is_above = (np.arange(top, height)[:, None] < line[near[1]].clip(top, height - 1) - 1)[:, None]
    gains *= np.where(is_above, np.float32(_AGAINST_SKY), 1)

    # A run may start in any row, if that is in the crown.
    may_start = np.where(ndimage.maximum_filter(crown, 5)[top:], np.float32(0), -np.inf)
    totals = np.empty_like(gains)
    moves = np.zeros(gains.shape, np.int8)
    ways = ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0))
    before = np.full((len(widths) + 2, width + 2), -np.inf, np.float32)
    for row, gain in enumerate(gains):
        options = [
            before[1 + w : len(widths) + 1 + w, 1 + x : width + 1 + x]
            - (_WIDTH_COST * abs(w) + _SHIFT_COST * abs(x))
            for w, x in ways
        ]
        stacked = np.stack([*options, np.broadcast_to(may_start[row], gain.shape)])
        moves[row] = stacked.argmax(axis=0)
        totals[row] = before[1:-1, 1:-1] = stacked.max(axis=0) + gain
    row, which, x = map(
        int, np.unravel_index(np.where(is_above, -np.inf, totals).argmax(), totals.shape)
    )
    path = [(row, widths[which], x)]
    while row > 0 and moves[row, which, x] < len(ways):
        change, shift = ways[moves[row, which, x]]
        row = row - 1
        which = which + change
        x = x + shift
        path.append((row, widths[which], x))
    found, sizes, middles = np.array(path[::-1]).T
    lefts = middles - sizes // 2
    return Strip(found + top, start + lefts.clip(0), start + (lefts + sizes).clip(None, width))


def _gains(colours: np.ndarray, alpha: np.ndarray, widths: np.ndarray, band: int) -> np.ndarray:
    """Return `(rows, widths, columns)`: how much each pair of edges looks like a trunk's."""
    width = colours.shape[1]
    margin = int(widths[-1]) + 2 * band
    # Grass cancels out along a column, and a trunk's edge does not.
    planes = np.array([*np.moveaxis(np.sqrt(colours), -1, 0), alpha], np.float32)
    tones = ndimage.uniform_filter1d(planes, 3 * band, axis=1)
    sums = np.pad(tones, ((0, 0), (0, 0), (margin + 1, margin)), "edge").cumsum(axis=2)

    def mean(first: int, count: int) -> np.ndarray:
        start = margin + first
        return (sums[..., start + count :][..., :width] - sums[..., start:][..., :width]) / count

    def distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.sqrt(np.square(one[:3] - other[:3]).sum(axis=0))

    usual = np.quantile(
        distance(mean(-band, band), mean(0, band)), _USUAL_QUANTILE, axis=1, keepdims=True
    )
    scale = _FAINTEST_EDGE + _TEXTURE_MARGIN * usual
    gains = np.empty((len(colours), len(widths), width), np.float32)
    for number, size in enumerate(widths.tolist()):
        left = -(size // 2)
        rim = min(band, size)
        outside = mean(left - band, band), mean(left + size, band)
        inside = mean(left, rim), mean(left + size - rim, rim)
        whole = mean(left, size)
        edges = [distance(*pair) for pair in zip(outside, inside, strict=True)]
        bodies = [distance(side, whole) for side in outside]
        contrast = np.minimum(
            _WEAKER_EDGE * np.minimum(*edges) + _STRONGER_EDGE * np.maximum(*edges),
            np.minimum(*bodies),
        )
        contrast = np.maximum(contrast - _UNLIKE_SIDES * distance(*outside), 0) / scale
        evidence = contrast**2 / (contrast**2 + 2) * (1 + _GAP_COST)
        gap = np.maximum(outside[0][3], outside[1][3]) - whole[3]  # Sky between two stems.
        gains[:, number] = evidence - _GAP_COST - 3 * np.maximum(gap, 0) - 0.5 * (1 - whole[3])
    return gains
