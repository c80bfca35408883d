"""Which surface a hole belongs to, and its colour without detail.

From each pixel of a hole, rays run to the rim. A rim pixel's surface can go on to here only if the
source could not have seen it here: behind something nearer, or outside the frame. That test rules
out the foreground, for any move of the camera.
"""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.frustum import between, pixel_of
from patchloom.extrapolate.plates import Plate
from patchloom.extrapolate.sights import Witness
from patchloom.native.chance import fraction, scramble
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import dot, float4, load4, store
from patchloom.native.threads import each, in_spans

_STEPS = [
    (0, 1),
    (1, 3),
    (1, 2),
    (1, 1),
    (2, 1),
    (3, 1),
    (1, 0),
    (3, -1),
    (2, -1),
    (1, -1),
    (1, -2),
    (1, -3),
]
_RAYS = np.array([*_STEPS, *np.negative(_STEPS)])
_UNEVEN = 0.05
"""The squared difference that stands for another surface, or for none."""
_EVEN = 0.01
"""Up to about this squared difference along a ray, its colour is carried on, not averaged."""
_CUT_OFF = 30.0
"""A surface that the frame's edge cut off is this much likelier to go on than a hidden one."""


class Guess(NamedTuple):
    """For each pixel of the holes.

    Attributes
    ----------
    pixels
        Its flat index.
    limit
        The nearness from which on a surface is foreground to it.
    rim
        The flat index of the pixel whose surface it carries on.
    blur
        The radius over which its colour was averaged.
    apart
        Its distance from the background.
    """

    pixels: np.ndarray
    colours: np.ndarray
    near: np.ndarray
    limit: np.ndarray
    rim: np.ndarray
    blur: np.ndarray
    apart: np.ndarray


def guess(
    plate: Plate,
    holes: np.ndarray,
    tolerance: float,
    source: Witness,
    only: tuple[np.ndarray, np.ndarray] | None = None,
) -> Guess:
    """Carry the surfaces around the holes into them. Not all pixels may be holes.

    With `only`, just for the pixels of its first mask from which a ray hits its second.
    """
    pixels = np.flatnonzero(holes)
    slots = np.full(holes.shape, -1, np.int32)
    slots[holes] = np.arange(len(pixels))
    hits = np.empty((len(_RAYS) + 1, len(pixels)), np.int32)
    each(lambda ray: _cast(pixels, slots, *_RAYS[ray], hits[ray]), range(len(_RAYS)))
    hits[-1] = -1
    if (lost := hits.max(axis=0) < 0).any():
        known = np.flatnonzero(~holes)
        hits[-1, lost] = known[np.minimum(np.searchsorted(known, pixels[lost]), len(known) - 1)]
    if only:
        asked = np.flatnonzero(only[0].flat[pixels])
        asked = asked[np.append(only[1], False)[hits[:, asked]].any(axis=0)]
        pixels, hits = pixels[asked], hits.take(asked, axis=1)
    near, limit, blur, apart = np.empty((4, len(pixels)), np.float32)
    rim = np.empty(len(pixels), np.int32)
    result = Guess(pixels, np.empty((len(pixels), 4), np.float32), near, limit, rim, blur, apart)
    shared = (hits, plate.colours, plate.near, holes, tolerance)
    seen = (between(plate.camera, source.camera), source.nearest, source.tolerance)
    in_spans(
        lambda start, stop: _weigh(start, stop, *shared, *seen, np.empty((3, len(hits))), *result),
        len(pixels),
        2048,
    )
    return result


@kernel
def _cast(pixels: np.ndarray, slots: np.ndarray, dy: int, dx: int, hits: np.ndarray) -> None:
    """Follow one direction from all pixels, in the order that lets each take the next one's hit."""
    height, width = slots.shape
    for turn in range(len(pixels)):
        number = turn if dy < 0 or (dy == 0 and dx < 0) else len(pixels) - 1 - turn
        y, x = pixels[number] // width + dy, pixels[number] % width + dx
        if not (0 <= y < height and 0 <= x < width):
            hits[number] = -1
        else:
            hits[number] = y * width + x if slots[y, x] < 0 else hits[slots[y, x]]


@inline
def _place(pixel: int, width: int) -> tuple[int, int]:
    """Do `divmod` without its slow division."""
    row = int((pixel + 0.5) * (1 / width))
    return row, pixel - row * width


@inline
def _wavering(
    colours: np.ndarray,
    near: np.ndarray,
    holes: np.ndarray,
    tolerance: float,
    y: int,
    x: int,
    hit: tuple[int, int],
) -> float:
    """Return how much the picture changes further along a ray. What was even tends to stay so."""
    height, width = holes.shape
    row, column = hit
    reach, summed = 1.5 + 4.5 / np.sqrt((row - y) ** 2 + (column - x) ** 2), 0.0
    for share in (0.1, 0.25, 0.45, 0.7, 1.0):
        v, u = (
            int(row + 0.5 + share * reach * (row - y)),
            int(column + 0.5 + share * reach * (column - x)),
        )
        if 0 <= v < height and 0 <= u < width and not holes[v, u]:
            change = load4(colours, 4 * (v * width + u)) - load4(
                colours, 4 * (row * width + column)
            )
            rise = abs(near[v, u] - near[row, column]) / tolerance
            summed += dot(change, change) + _UNEVEN * min(rise / 10, 1.0)
        else:
            summed += _UNEVEN
    return summed / 5


@inline
def _median(weights: np.ndarray, levels: np.ndarray, total: float) -> int:
    chosen, excluded = -1, -np.inf
    for ray in range(len(weights)):
        if (
            weights[ray] > 0
            and levels[ray] > excluded
            and (chosen < 0 or levels[ray] < levels[chosen])
        ):
            below = 0.0
            for other in range(len(weights)):
                below += weights[other] if levels[other] <= levels[ray] else 0.0
            if below >= total / 2:
                chosen = ray
            else:
                excluded = levels[ray]
    return chosen


@kernel
def _weigh(
    start: int,
    stop: int,
    hits: np.ndarray,
    known: np.ndarray,
    known_near: np.ndarray,
    holes: np.ndarray,
    tolerance: float,
    to_source: np.ndarray,
    nearest: np.ndarray,
    source_tolerance: float,
    scratch: np.ndarray,
    pixels: np.ndarray,
    colours: np.ndarray,
    near: np.ndarray,
    limit: np.ndarray,
    rim: np.ndarray,
    blur: np.ndarray,
    apart: np.ndarray,
) -> None:
    height, width = holes.shape
    weights, levels, doubts = scratch[0], scratch[1], scratch[2]
    for number in range(start, stop):
        y, x = divmod(pixels[number], width)
        total, farthest, cut_off = 0.0, -1, -np.inf
        for ray in range(len(hits)):
            hit, weights[ray], doubts[ray] = hits[ray, number], 0, _UNEVEN
            if hit < 0:
                continue
            row, column = _place(hit, width)
            level = levels[ray] = known_near[row, column]
            if farthest < 0 or level < levels[farthest]:
                farthest = ray
            # The surface must be out of sight here, and also just past the rim, or it ended there.
            way = np.sqrt((row - y) ** 2 + (column - x) ** 2)
            for share in (1.0, min(4 / way, 1.0)):
                u, v = column + 0.5 + share * (x - column), row + 0.5 + share * (y - row)
                at, own = pixel_of(to_source, u, v, level, 1.0, nearest.shape)
                if at >= 0 and nearest.flat[at] <= own + source_tolerance:
                    break
            else:
                doubts[ray] = _wavering(known, known_near, holes, tolerance, y, x, (row, column))
                doubt = 0.3 * _EVEN + doubts[ray]
                weights[ray] = (_CUT_OFF if at < 0 else 1.0) / (
                    way * doubt * np.sqrt(np.sqrt(doubt))
                )
                total, cut_off = total + weights[ray], max(cut_off, level) if at < 0 else cut_off
        if total == 0:
            weights[farthest] = total = 1.0

        chosen = _median(weights, levels, total)
        near[number], rim[number] = levels[chosen], hits[chosen, number]
        at, own = pixel_of(to_source, x + 0.5, y + 0.5, levels[chosen], 1.0, nearest.shape)
        gap = 0.0 if at < 0 else (nearest.flat[at] - own) / source_tolerance
        room = max(tolerance * max(1.0, gap / 2), cut_off + 3 * tolerance - levels[chosen])
        limit[number] = levels[chosen] + room

        # The further from the rim, the wider the part of it that is averaged, so nothing streaks.
        summed, shares, bits = float4(0, 0, 0, 0), 0.0, scramble(pixels[number])
        blur[number], apart[number] = 0, np.inf
        for ray in range(len(hits)):
            if weights[ray] == 0:
                continue
            weight, (row, column) = weights[ray] / total, _place(hits[ray, number], width)
            way = np.sqrt((row - y) ** 2 + (column - x) ** 2)
            reach = 2 * (way - 1) * doubts[ray] / (doubts[ray] + _EVEN)
            blur[number], apart[number] = blur[number] + weight * reach, min(apart[number], way)
            summed = summed + load4(known, 4 * hits[ray, number]) * (0.3 * weight)
            shares += 0.3 * weight
            for _ in range(3):
                bits = scramble(bits)
                down = row + int(reach * (2 * fraction(bits) - 1))
                across = column + int(reach * (2 * fraction(bits >> 24) - 1))
                inside = 0 <= down < height and 0 <= across < width
                if (
                    inside
                    and not holes[down, across]
                    and known_near[down, across] <= levels[ray] + room
                ):
                    summed = summed + load4(known, 4 * (down * width + across)) * weight
                    shares += weight
        store(colours, 4 * number, summed / shares)
