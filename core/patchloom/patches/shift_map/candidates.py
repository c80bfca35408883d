"""Finding the shifts that may serve a hole: those that match a stretch of it and its surroundings.

Every shift's cost includes how well it maps the known picture onto itself. So the dominant offsets
win, which follow a lattice or a line.
"""

from typing import NamedTuple

import numpy as np

from patchloom.native.compiling import kernel
from patchloom.native.simd import dot, float4, full8, load8, split, total
from patchloom.native.threads import parallel_for
from patchloom.patches.shift_map.problem import Problem

_RING_SAMPLES = 14
_INNER_SAMPLES = 8
"""Of each cell."""
_SELF_SAMPLES = 96
_INNER_WEIGHT = 0.25
"""Of a cell's guessed pixels together, against its known ones."""
_SELF_WEIGHT = 0.1
_BIAS_SHARE = 0.6
"""How much of a difference in mean colour is forgiven, since blending removes it."""
_BARRED_COST = 0.1
_UNSEEN_COST = 0.04
"""Of a pixel in the hole and of one around it whose source cannot be copied."""
_DISTANCE_COST = 0.25
"""The share that is added to a cost, for each depth of the hole that a piece is moved."""
_FOREIGN_DISTANCE = 5
_COST_FLOOR = 1e-4
_NOISE = 0.1
"""The spread of the random factor on costs, by which seeds differ."""
_MOST_TRIED = 45_000
"""Shifts in one donor. Of more, a grid is tried."""
_NEIGHBOURHOODS = 0.8, 1.5, 100
"""Cells within so many of their widths are matched together."""
_LEAST_GAP = 2
"""Between two candidates, in pixels."""


class _Samples(NamedTuple):
    """Points, sorted by the cell that they belong to."""

    starts: np.ndarray
    points: np.ndarray
    features: np.ndarray
    weights: np.ndarray
    barred_costs: np.ndarray


class Cells:
    """A hole and the `ring` of known pixels around it, in squares.

    Attributes
    ----------
    centres
        `(n, 2)` of those that hold some of either.
    of_hole, of_ring
        The cell of each of `points` and of each of `ring`.
    """

    def __init__(self, points: np.ndarray, ring: np.ndarray, side: float) -> None:
        self.points = points
        self.ring = ring
        self.side = side
        both = np.concatenate([points, ring])
        rows, columns = ((both - both.min(axis=0)) // side).astype(int).T
        cells = np.unique(rows * (columns.max() + 1) + columns, return_inverse=True)[1]
        self.of_hole, self.of_ring = np.split(cells, [len(points)])
        self.centres = np.column_stack([np.bincount(cells, a) / np.bincount(cells) for a in both.T])


def find_shifts(
    problem: Problem, cells: Cells, guess: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return up to `count` shifts. `guess` has the features expected at `cells.points`."""
    samples = _draw_samples(problem, cells, guess, rng)
    gaps = np.hypot(*(cells.centres[:, None] - cells.centres).transpose(2, 0, 1)) / cells.side
    groups = np.unique(np.concatenate([gaps <= reach for reach in _NEIGHBOURHOODS]), axis=0)
    sizes = np.add.reduceat(np.append(samples.weights, 0), samples.starts[:-1])[:-1]
    mixes = np.column_stack([groups * sizes, np.zeros(len(groups))]).astype(np.float32)
    mixes /= mixes.sum(axis=1, keepdims=True)
    mixes[:, -1] = _SELF_WEIGHT
    found = [
        _rank_shifts(problem, number, cells, samples, mixes, rng)
        for number, donor in enumerate(problem.donors)
        if donor.allowed.any()
    ]
    shifts, costs = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    order = np.argsort(costs, axis=1, kind="stable")
    order = order[np.argsort(-groups.sum(axis=1), kind="stable")]
    chosen: dict[tuple[int, ...], np.ndarray] = {}
    for shift in shifts.T[
        order.T.ravel()[: 20 * count]
    ]:  # Each group's best, then its second best.
        chosen.setdefault((shift[0], *shift[1:] // _LEAST_GAP), shift)
        if len(chosen) == count:
            break
    return np.array(list(chosen.values()))


def _draw_samples(
    problem: Problem, cells: Cells, guess: np.ndarray, rng: np.random.Generator
) -> _Samples:
    """The last cell is of pixels from all over the known picture."""
    known = np.flatnonzero(problem.known)
    anywhere = np.column_stack(
        np.divmod(rng.choice(known, min(len(known), _SELF_SAMPLES)), problem.known.shape[1])
    )
    groups = []
    for points, owners, features, most, weight, barred in (
        (
            cells.ring,
            cells.of_ring,
            problem.features[*cells.ring.T],
            _RING_SAMPLES,
            1,
            _UNSEEN_COST,
        ),
        (cells.points, cells.of_hole, guess, _INNER_SAMPLES, _INNER_WEIGHT, _BARRED_COST),
        (
            anywhere,
            np.full(len(anywhere), len(cells.centres)),
            problem.features[*anywhere.T],
            _SELF_SAMPLES,
            1,
            -1,
        ),
    ):
        order = np.lexsort([rng.random(len(owners)), owners])
        some = order[np.arange(len(order)) - np.searchsorted(owners[order], owners[order]) < most]
        weights = np.full(len(some), weight / most, np.float32)
        barred_costs = np.full(len(some), barred / (weight or 1), np.float32)
        groups.append((owners[some], points[some], features[some], weights, barred_costs))
    owners, *columns = map(np.concatenate, zip(*groups, strict=True))
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(len(cells.centres) + 2))
    return _Samples(starts, *(np.ascontiguousarray(values[order]) for values in columns))


def _rank_shifts(
    problem: Problem,
    number: int,
    cells: Cells,
    samples: _Samples,
    mixes: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return `(3, n)` shifts into one donor that are some group's local best, and their costs."""
    donor = problem.donors[number]
    middle = cells.points.mean(axis=0).astype(int)
    step = int(np.ceil(np.sqrt(donor.allowed.size / _MOST_TRIED)))
    rows, columns = (
        np.arange(at % step, side, step) - at
        for side, at in zip(donor.allowed.shape, middle, strict=True)
    )
    if (
        not donor.is_target
    ):  # A picture of its own has no dominant offsets in common with the target.
        mixes = mixes * (np.arange(mixes.shape[1]) < mixes.shape[1] - 1)
    costs = np.empty((len(mixes), len(rows), len(columns)), np.float32)

    def score(start: int, stop: int) -> None:
        scratch = np.empty((mixes.shape[1], len(columns)), np.float32)
        _score_rows(start, stop, donor[:2], samples, rows, columns, mixes, scratch, costs)

    parallel_for(score, len(rows), 8)
    distances = (
        np.hypot(rows[:, None], columns) / problem.depth if donor.is_target else _FOREIGN_DISTANCE
    )
    factors = (1 + _DISTANCE_COST * distances) * np.exp(_NOISE * rng.normal(size=costs.shape[1:]))
    costs = (costs + _COST_FLOOR) * factors.astype(np.float32)
    flat = costs.reshape(len(costs), -1)
    most = min(flat.shape[1], 24)
    best = np.unique(np.argpartition(flat, most - 1, axis=1)[:, :most])
    row, column = np.divmod(best, len(columns))
    around = [
        costs[:, (row + down).clip(0, len(rows) - 1), (column + across).clip(0, len(columns) - 1)]
        for down in (-1, 0, 1)
        for across in (-1, 0, 1)
    ]
    ranked = np.where(flat[:, best] > np.min(around, axis=0), 2, 1) * flat[:, best]
    return np.stack([np.full(len(best), number), rows[row], columns[column]]), ranked


@kernel
def _score_rows(
    start: int,
    stop: int,
    donor: tuple[np.ndarray, np.ndarray],
    samples: _Samples,
    rows: np.ndarray,
    columns: np.ndarray,
    mixes: np.ndarray,
    by_cell: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Write each group's cost of each shift. A negative barred cost lets a sample drop out."""
    features, allowed = donor
    height, width = allowed.shape
    for row in range(start, stop):
        for cell in range(len(by_cell)):
            for column in range(len(columns)):
                sums = full8(np.float32(0))
                squares = full8(np.float32(0))
                matched = np.float32(1e-9)
                barred = np.float32(0)
                count = np.float32(1e-9)
                for n in range(samples.starts[cell], samples.starts[cell + 1]):
                    y = samples.points[n, 0] + rows[row]
                    x = samples.points[n, 1] + columns[column]
                    weight = samples.weights[n]
                    if 0 <= y < height and 0 <= x < width and allowed[y, x]:
                        gap = load8(features, 8 * (y * width + x)) - load8(samples.features, 8 * n)
                        sums = sums + gap * weight
                        squares = squares + gap * gap * weight
                        matched += weight
                        count += weight
                    elif samples.barred_costs[n] >= 0:
                        barred += weight * samples.barred_costs[n]
                        count += weight
                bias = split(sums)[0] * float4(1, 1, 1, 0)
                by_cell[cell, column] = (
                    total(squares) - _BIAS_SHARE * dot(bias, bias) / matched + barred
                ) / count
        for group in range(len(mixes)):
            for column in range(len(columns)):
                costs[group, row, column] = 0
            for cell in range(len(by_cell)):
                share = mixes[group, cell]
                if share:
                    for column in range(len(columns)):
                        costs[group, row, column] += share * by_cell[cell, column]
