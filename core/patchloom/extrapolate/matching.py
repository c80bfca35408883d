"""Finding where the surroundings of a piece of a hole occur again.

The shared engine compares small, whole patches. A hole beside a foreground needs wide surroundings,
of which only the known background may count. So these are scattered samples, tried at every offset
on a coarse grid, and the best few are refined on the fine one.
"""

from typing import NamedTuple

import numpy as np

from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import dot, float4, lane, load4, store
from patchloom.native.threads import in_spans

KEPT = 6
_FORGIVEN = 0.7
"""The share of an even difference of colour or depth that is taken off the copy, and so is free."""
_MISSING = 0.08
"""The squared difference of a sample that falls on something that may not be copied."""
_REACH = 48
"""In coarse pixels."""
_FAR = 0.3
"""A match at the end of the reach costs this share more."""
_NUMBERS = np.arange(320) * 197 % 320
_TURNS = _NUMBERS * np.pi * (3 - 5**0.5)
_DISC = np.column_stack([np.sin(_TURNS), np.cos(_TURNS)]) * ((_NUMBERS[:, None] + 0.5) / 320) ** 0.6
"""Points of the unit disc, denser in its middle, in an order in which any run is spread out."""


class Canvas(NamedTuple):
    """Four float32 features, and each pixel's nearness, which is infinity if it is not known."""

    features: np.ndarray
    usable: np.ndarray


class Pieces(NamedTuple):
    """For each piece: some of its pixels as `(y, x)`, its surroundings' radius, and its limit."""

    probes: np.ndarray
    radii: np.ndarray
    limits: np.ndarray


class Matches(NamedTuple):
    """For each piece, `KEPT` offsets with their mean squared differences and corrections.

    `variances` is what the surroundings' own mean would leave.
    """

    offsets: np.ndarray
    costs: np.ndarray
    corrections: np.ndarray
    variances: np.ndarray


def match(fine: Canvas, pieces: Pieces, step: int) -> Matches:
    """`step` is the width of a coarse pixel."""
    height, width = (max(side // step, 1) for side in fine.usable.shape)
    coarse = Canvas(np.empty((height, width, 4), np.float32), np.empty((height, width), np.float32))
    in_spans(_shrink, height, 32, *fine, step, *coarse)
    shape = (len(pieces.radii), KEPT)
    found = Matches(
        np.zeros((*shape, 2), np.int64),
        np.full(shape, np.inf, np.float32),
        np.zeros((*shape, 4), np.float32),
        np.zeros(shape[0], np.float32),
    )

    def some(start: int, stop: int) -> None:
        places = np.empty((2, len(_DISC), 2), np.int64)
        _match(start, stop, *fine, *coarse, step, *pieces, places, *found)

    in_spans(some, shape[0], 8)
    return found


@kernel
def _shrink(
    start: int,
    stop: int,
    features: np.ndarray,
    usable: np.ndarray,
    step: int,
    means: np.ndarray,
    nearest: np.ndarray,
) -> None:
    height, width = usable.shape
    for y in range(start, stop):
        for x in range(nearest.shape[1]):
            summed, nearest[y, x] = float4(0, 0, 0, 0), -np.inf
            for row in range(step * y, min(step * y + step, height)):
                for column in range(step * x, min(step * x + step, width)):
                    summed = summed + load4(features, 4 * (row * width + column))
                    nearest[y, x] = max(nearest[y, x], usable[row, column])
            store(means, 4 * (y * nearest.shape[1] + x), summed / (step * step))


@inline
def _allowed(usable: np.ndarray, y: int, x: int, limit: float) -> bool:
    return 0 <= y < usable.shape[0] and 0 <= x < usable.shape[1] and usable[y, x] <= limit


@inline
def _cost(
    features: np.ndarray,
    usable: np.ndarray,
    places: np.ndarray,
    dy: int,
    dx: int,
    limit: float,
    bound: float,
) -> tuple[float, object]:
    """Return the mean squared and the mean difference. Give up once `bound` looks out of reach."""
    width, squares, summed = usable.shape[1], np.float32(0), float4(0, 0, 0, 0)
    for n in range(len(places)):
        y, x = places[n, 0], places[n, 1]
        if _allowed(usable, y + dy, x + dx, limit):
            change = load4(features, 4 * (y * width + x)) - load4(
                features, 4 * ((y + dy) * width + x + dx)
            )
            squares, summed = squares + dot(change, change), summed + change
        else:
            squares += np.float32(_MISSING)
        if n & 7 == 7 and squares - _FORGIVEN * dot(summed, summed) / (n + 1) > bound * (n + 12):
            return np.inf, summed
    mean = summed / len(places)
    return squares / len(places) - _FORGIVEN * dot(mean, mean), mean


@kernel
def _match(
    start: int,
    stop: int,
    features: np.ndarray,
    usable: np.ndarray,
    coarse_features: np.ndarray,
    coarse_usable: np.ndarray,
    step: int,
    probes: np.ndarray,
    radii: np.ndarray,
    limits: np.ndarray,
    places: np.ndarray,
    offsets: np.ndarray,
    costs: np.ndarray,
    corrections: np.ndarray,
    variances: np.ndarray,
) -> None:
    for piece in range(start, stop):
        own, limit, count = probes[piece], limits[piece], 0
        summed, squares = float4(0, 0, 0, 0), 0.0
        for n in range(len(_DISC)):
            y = int(own[len(own) // 2, 0] + 0.5 + radii[piece] * _DISC[n, 0])
            x = int(own[len(own) // 2, 1] + 0.5 + radii[piece] * _DISC[n, 1])
            if _allowed(usable, y, x, limit) and _allowed(
                coarse_usable, y // step, x // step, limit
            ):
                places[0, count, 0], places[0, count, 1] = y, x
                places[1, count, 0], places[1, count, 1] = y // step, x // step
                value = load4(features, 4 * (y * usable.shape[1] + x))
                summed, squares, count = summed + value, squares + dot(value, value), count + 1
        if count < 8:
            continue
        variances[piece] = squares / count - dot(summed, summed) / count**2
        best, spots, worst = costs[piece], offsets[piece], 0

        for turn in range(2 * _REACH + 1):
            dy = (turn + 1) // 2 * (1 - turn % 2 * 2)
            for dx in range(-_REACH, _REACH + 1):
                lacking = 0
                for n in range(len(own)):
                    lacking += not _allowed(
                        usable, own[n, 0] + dy * step, own[n, 1] + dx * step, limit
                    )
                    if lacking > 1:
                        break
                if lacking > 1:
                    continue
                toll = 1 + _FAR * np.sqrt(dy * dy + dx * dx) / _REACH
                cost, _ = _cost(
                    coarse_features,
                    coarse_usable,
                    places[1, :count],
                    dy,
                    dx,
                    limit,
                    best[worst] / toll,
                )
                if cost * toll < best[worst]:
                    slot = worst  # A neighbour of a kept match is the same match.
                    for k in range(KEPT):
                        if (
                            best[k] < np.inf
                            and max(abs(spots[k, 0] - dy), abs(spots[k, 1] - dx)) <= 2
                        ):
                            slot = k
                    if cost * toll < best[slot]:
                        best[slot], spots[slot, 0], spots[slot, 1] = cost * toll, dy, dx
                        for k in range(KEPT):
                            worst = k if best[k] > best[worst] else worst

        for k in range(KEPT):
            if best[k] == np.inf:
                continue
            best[k], y, x, stride = (
                np.inf,
                spots[k, 0] * step,
                spots[k, 1] * step,
                max(step // 2, 1),
            )
            while stride:
                for trial in range(9):
                    dy, dx = (
                        y + stride * ((trial // 3 + 1) % 3 - 1),
                        x + stride * ((trial + 1) % 3 - 1),
                    )
                    cost, mean = _cost(features, usable, places[0, :count], dy, dx, limit, best[k])
                    if cost < best[k]:
                        best[k], spots[k, 0], spots[k, 1] = cost, dy, dx
                        for channel in range(4):
                            corrections[piece, k, channel] = _FORGIVEN * lane(mean, channel)
                y, x, stride = spots[k, 0], spots[k, 1], stride // 2
