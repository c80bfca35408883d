"""Making up background for holes, from the places where their surroundings occur again.

A hole is cut into pieces, and each copies its best match. Where that match explains the
surroundings, as on a brick wall, the copy stands. Where it does not, only its detail is kept, on
the colours of the guess: a wrong shape is worse than a faint one.
"""

import numpy as np

from patchloom.extrapolate.frustum import spread
from patchloom.extrapolate.guessing import Guess
from patchloom.extrapolate.matching import KEPT, Canvas, Pieces, match
from patchloom.extrapolate.plates import Plate
from patchloom.native.compiling import kernel
from patchloom.native.simd import float4, load4, store
from patchloom.native.threads import in_spans

_COARSE = 200
"""About this many coarse pixels span the picture."""
_PIECE = 5
"""In coarse pixels."""
_PROBES = 9
_CRACK = 1.5
"""Within this many pixels of the background, the guess will do."""
_DOUBTED, _TRUSTED = 0.55, 0.85
"""Shares of the surroundings' variance that a match explains."""
_DETAIL = 0.22
"""Detail is what is finer than this share of the distance from the background."""
_DEPTH = 0.5
"""The picture's range of nearness counts as this much of a colour's."""
_TURNS = np.arange(48) * np.pi * (3 - 5**0.5)
_DISC = np.column_stack([np.sin(_TURNS), np.cos(_TURNS)]) * (np.arange(48)[:, None] / 47) ** 0.7


def invent(plate: Plate, guess: Guess, seed: int) -> None:
    """Fill the guessed pixels of a plate, in place."""
    _, colours, near = plate
    pixels, flat, width = guess.pixels, colours.reshape(-1, 4), near.shape[1]
    usable, scale = near.copy(), np.float32(_DEPTH / spread(near))
    usable.flat[pixels], near.flat[pixels], flat[pixels] = np.inf, guess.near, guess.colours
    plain = _blurred(colours, near, guess, 0.15 * guess.blur)

    if guess.apart.max() <= _CRACK:
        flat[pixels] = plain
        return

    step = max(1, round(np.sqrt(near.size * 4 / 3) / _COARSE))
    side = _PIECE * step
    places = np.column_stack(np.divmod(pixels, width))
    shift = np.random.default_rng(seed).integers(side, size=2)
    slots = np.full([(length + 2 * side) // side for length in near.shape], -1, np.int32)
    pieces = _cut(guess, places, (places + shift) // side, side, slots)
    features = colours.copy()
    features[..., 3] = near * scale
    found = match(Canvas(features, usable), pieces, step)

    copy, copied_near, explained = plain.copy(), guess.near.copy(), np.zeros_like(guess.near)
    cells = ((places + shift + 0.5) / side).astype(np.float32)
    sources = (colours, usable, 1 / scale, slots, *found)
    in_spans(
        _copy, len(pixels), 4096, places, cells, guess.limit, *sources, copy, copied_near, explained
    )

    flat[pixels] = plain
    lacking = _blurred(colours, near, guess, _DETAIL * guess.apart)
    flat[pixels] = copy
    lacking -= _blurred(colours, near, guess, _DETAIL * guess.apart)
    # At the rim no copy is trusted, so that no seam shows.
    trust = np.clip((explained - _DOUBTED) / (_TRUSTED - _DOUBTED), 0, 1) * (
        1 - np.exp(-guess.apart / 2)
    )
    flat[pixels] = copy + (1 - trust[:, None]) * lacking
    near.flat[pixels] = np.where(trust > 0.5, copied_near, guess.near)


def _cut(
    guess: Guess, places: np.ndarray, cells: np.ndarray, side: int, slots: np.ndarray
) -> Pieces:
    """Make a piece of each cell that holds more than a crack, and number them in `slots`."""
    numbers = cells[:, 0] * slots.shape[1] + cells[:, 1]
    order = np.argsort(numbers, kind="stable")
    used, starts, counts = np.unique(numbers[order], return_index=True, return_counts=True)
    apart, limits = (
        np.maximum.reduceat(values[order], starts) for values in (guess.apart, guess.limit)
    )
    wide = apart > _CRACK
    slots.flat[used[wide]] = np.arange(np.count_nonzero(wide))
    probes = starts[wide, None] + (
        counts[wide, None] * (np.arange(_PROBES) + 0.37) / _PROBES
    ).astype(int)
    return Pieces(places[order[probes]], 1.2 * apart[wide] + side, limits[wide])


@kernel
def _copy(
    start: int,
    stop: int,
    places: np.ndarray,
    cells: np.ndarray,
    limits: np.ndarray,
    colours: np.ndarray,
    usable: np.ndarray,
    unit: float,
    slots: np.ndarray,
    offsets: np.ndarray,
    costs: np.ndarray,
    corrections: np.ndarray,
    variances: np.ndarray,
    copy: np.ndarray,
    near: np.ndarray,
    explained: np.ndarray,
) -> None:
    """Blend the matches of the pieces around each pixel, by far favouring the best."""
    height, width = usable.shape
    opaque = float4(1, 1, 1, 0)
    for n in range(start, stop):
        summed = float4(0, 0, 0, 0)
        weights = left_over = highest = 0.0
        for row in range(max(int(cells[n, 0]) - 1, 0), min(int(cells[n, 0]) + 2, slots.shape[0])):
            for column in range(
                max(int(cells[n, 1]) - 1, 0), min(int(cells[n, 1]) + 2, slots.shape[1])
            ):
                piece = slots[row, column]
                close = max(
                    1 - ((row + 0.5 - cells[n, 0]) ** 2 + (column + 0.5 - cells[n, 1]) ** 2) / 2.25,
                    0.0,
                )
                for k in range(KEPT if piece >= 0 and close > 0 else 0):
                    y, x = places[n, 0] + offsets[piece, k, 0], places[n, 1] + offsets[piece, k, 1]
                    if costs[piece, k] == np.inf or not (0 <= y < height and 0 <= x < width):
                        continue
                    if usable[y, x] > limits[n]:
                        continue
                    colour = load4(colours, 4 * (y * width + x))
                    colour = colour + load4(corrections, 4 * (piece * KEPT + k)) * opaque
                    share = (costs[piece, k] + 1e-4) / (variances[piece] + 1e-3)
                    weight = (close / (share + 0.03)) ** 4
                    summed, weights, left_over = (
                        summed + colour * weight,
                        weights + weight,
                        left_over + share * weight,
                    )
                    if weight > highest:
                        highest = weight
                        near[n] = min(usable[y, x] + corrections[piece, k, 3] * unit, limits[n])
        if weights > 1e-30:
            store(copy, 4 * n, summed / weights)
            explained[n] = 1 - left_over / weights


def _blurred(colours: np.ndarray, near: np.ndarray, guess: Guess, radii: np.ndarray) -> np.ndarray:
    result = np.empty_like(guess.colours)
    in_spans(_blur, len(result), 4096, guess.pixels, radii, guess.limit, colours, near, result)
    return result


@kernel
def _blur(
    start: int,
    stop: int,
    pixels: np.ndarray,
    radii: np.ndarray,
    limits: np.ndarray,
    colours: np.ndarray,
    near: np.ndarray,
    result: np.ndarray,
) -> None:
    height, width = near.shape
    for number in range(start, stop):
        y, x = divmod(pixels[number], width)
        summed, count, radius = float4(0, 0, 0, 0), 0, radii[number] + 2
        for tap in range(len(_DISC)):
            v, u = int(y + 0.5 + radius * _DISC[tap, 0]), int(x + 0.5 + radius * _DISC[tap, 1])
            if 0 <= v < height and 0 <= u < width and near[v, u] <= limits[number]:
                summed, count = summed + load4(colours, 4 * (v * width + u)), count + 1
        store(result, 4 * number, summed / count)
