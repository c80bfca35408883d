"""From a hole to its shift map: guess, find shifts, guess again, and cut."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.imaging.morphology import dilate
from patchloom.patches.pyramid import push_pull
from patchloom.patches.shift_map.candidates import Cells, find_shifts
from patchloom.patches.shift_map.expansion import BARRED, expand_labels
from patchloom.patches.shift_map.problem import Problem

_CELL_DEPTHS = 0.7
_LEAST_CELL = 6
"""A cell's side, in depths of the hole and in pixels."""
_MOST_CELLS = 48
_SHIFTS = 48
_ROUNDS = 2
_GUESS_WEIGHT = 2.0
_GUESS_SIDE = 7
"""Of the mean difference from the guess over a square of this side, against a seam's."""
_BORDER_WEIGHT = 3.0
"""A seam between two pieces has two sides too."""
_FALLOFF = 4
"""The ring's say at a pixel falls with this power of their distance."""
_TEMPERATURE = 0.35
"""A shift whose error is this much above the least counts e times less in the guess."""
_BIAS_SHARE = 0.6
_LEAST_ERROR = 1e-4
_ROOM = 0.5
"""In depths of the hole: how much that may be copied lies around a last resort."""
_MOST_PLACES = 4000


class ShiftMap(NamedTuple):
    shifts: np.ndarray
    """`(n, 3)`: a donor's number, and the rows and the columns that are added to a pixel."""
    labels: np.ndarray
    """Per pixel: an index into `shifts`, or -1 outside the hole."""


def lay_out_hole(
    problem: Problem, ring_width: int, effort: float, rng: np.random.Generator
) -> ShiftMap:
    """Some donor must have a pixel that may be copied."""
    points = np.argwhere(problem.hole)
    ring = np.argwhere(dilate(problem.hole, ring_width) & problem.known)
    side = max(_CELL_DEPTHS * problem.depth, _LEAST_CELL)
    while len((cells := Cells(points, ring, side)).centres) > _MOST_CELLS:
        side *= 1.2
    around = tuple(slice(max(a.min() - ring_width, 0), a.max() + ring_width + 1) for a in points.T)
    smooth = push_pull(problem.features[around], problem.known[around])[problem.hole[around]]
    smooth[:, -1] = problem.features[problem.hole, -1]

    guess = smooth
    shifts = np.empty((0, 3), int)
    for _ in range(_ROUNDS):
        found = find_shifts(problem, cells, guess, max(round(_SHIFTS * effort / _ROUNDS), 4), rng)
        shifts = _cover_all(
            problem, points, guess, np.unique(np.concatenate([shifts, found]), axis=0)
        )
        features, is_allowed = problem.read(shifts, points)
        guess = _blend_shifts(problem, cells, shifts, features, is_allowed) if len(ring) else smooth

    unary = _price_departures(problem.hole[around], features - guess, is_allowed)
    numbers = np.full(np.add(problem.hole.shape, 2), -1)
    numbers[1:-1, 1:-1][problem.hole] = np.arange(len(points))
    is_known = np.pad(problem.known, 1)
    pairs = []
    for step in ((0, 1), (1, 0), (0, -1), (-1, 0)):
        beside = points + step
        others = numbers[*(beside + 1).T]
        pairs.append(
            np.column_stack([np.arange(len(points)), others])[others > np.arange(len(points))]
        )
        some = np.flatnonzero(is_known[*(beside + 1).T])
        there, is_seen = problem.read(shifts, beside[some])
        gaps = (
            np.where(is_seen[..., None], there, features[:, some])
            - problem.features[*beside[some].T]
        )
        unary[:, some] += _BORDER_WEIGHT * np.sqrt(np.einsum("kni,kni->kn", gaps, gaps))
    unary = np.where(is_allowed, unary, BARRED).astype(np.float32)
    start = np.argsort(unary.sum(axis=1), kind="stable")
    start = start[is_allowed[start].argmax(axis=0)]
    chosen = expand_labels(features, unary, np.concatenate(pairs), start, 1 + round(effort))
    used, chosen = np.unique(chosen, return_inverse=True)
    labels = np.full(problem.hole.shape, -1)
    labels[problem.hole] = chosen
    return ShiftMap(shifts[used], labels)


def _price_departures(hole: np.ndarray, gaps: np.ndarray, is_allowed: np.ndarray) -> np.ndarray:
    """Return what it costs each shift at each pixel to differ from the guess.

    The guess is a mean, and so lacks detail. Compared pixel by pixel, plain pieces would win.
    Only the line that steers, in the last channel, is compared so.
    """
    planes = np.zeros((len(gaps), *hole.shape, gaps.shape[2]), np.float32)
    planes[:, hole] = gaps
    planes[..., -1][:, hole] = 1
    planes[:, hole] *= is_allowed[..., None]
    sums = ndimage.uniform_filter(planes, (1, _GUESS_SIDE, _GUESS_SIDE, 1), mode="constant")[
        :, hole
    ]
    broad = sums[..., :-1] / np.maximum(sums[..., -1:], 1e-3)
    return _GUESS_WEIGHT * np.linalg.norm(broad, axis=2) + np.abs(gaps[..., -1])


def _cover_all(
    problem: Problem, points: np.ndarray, guess: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    """Add shifts until each point has one that may be copied: to the most alike pixel with room."""
    left = np.flatnonzero(~problem.read(shifts, points)[1].any(axis=0))
    if not len(left):
        return shifts
    rooms = [
        ndimage.distance_transform_cdt(np.pad(d.allowed, 1))[1:-1, 1:-1] for d in problem.donors
    ]
    number = int(np.argmax([room.max() for room in rooms]))
    places = np.argwhere(rooms[number] >= min(rooms[number].max(), _ROOM * problem.depth))
    places = places[:: 1 + len(places) // _MOST_PLACES]
    features = problem.donors[number].features[*places.T]
    while len(left):
        gaps = features - guess[left[0]]
        shift = np.array(
            [[number, *places[np.einsum("ni,ni->n", gaps, gaps).argmin()] - points[left[0]]]]
        )
        shifts = np.concatenate([shifts, shift])
        left = left[~problem.read(shift, points[left])[1][0]]
    return shifts


def _blend_shifts(
    problem: Problem, cells: Cells, shifts: np.ndarray, features: np.ndarray, is_allowed: np.ndarray
) -> np.ndarray:
    """Return the features to expect in the hole: the shifts' mean, by how well each fits nearby.

    This only guides the search and the cut. No pixel of the result is a mean.
    """
    there, is_seen = problem.read(shifts, cells.ring)
    gaps = problem.features[*cells.ring.T] - there
    squares = np.einsum("kni,kni->kn", gaps, gaps)
    order = np.argsort(cells.of_ring, kind="stable")
    starts = np.unique(cells.of_ring[order], return_index=True)[1]
    values = np.dstack([gaps[..., :-1], squares, np.ones_like(squares)]) * is_seen[..., None]
    sums = np.add.reduceat(values[:, order], starts, axis=1)
    sizes = np.diff(starts, append=len(order))
    centres = np.add.reduceat(cells.ring[order], starts) / sizes[:, None]
    seen = sums[..., -1]
    biases = sums[..., :-2] / np.maximum(seen, 1)[..., None]
    errors = sums[..., -2] - _BIAS_SHARE * seen * np.einsum(
        "kci,kci->kc", biases[..., :3], biases[..., :3]
    )
    usual = errors.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    errors = (errors + (sizes - seen) * usual) / sizes

    distances = np.hypot(*(cells.points[:, None] - centres).transpose(2, 0, 1)) + cells.side / 3
    shares = sizes / distances**_FALLOFF
    shares = (shares / shares.sum(axis=1, keepdims=True)).astype(np.float32)
    nearby = np.einsum(
        "kic,nc->kin", np.dstack([biases, errors]).swapaxes(1, 2).astype("f4"), shares
    )
    steering = (features[..., -1] - problem.features[*cells.points.T, -1]) ** 2
    errors = np.where(is_allowed, nearby[:, -1].clip(0) + steering + _LEAST_ERROR, np.inf)
    weights = np.exp((1 - errors / errors.min(axis=0)) / _TEMPERATURE)
    weights /= weights.sum(axis=0)
    guess = np.einsum("kn,kni->ni", weights, features)
    guess[:, :-1] += np.einsum("kn,kin->ni", weights, nearby[:, :-1])
    guess[:, -1] = problem.features[*cells.points.T, -1]
    return guess.astype(np.float32)
