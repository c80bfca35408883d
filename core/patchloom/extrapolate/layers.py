"""Telling surfaces apart, and unmixing the pixels along their edges.

A pixel on an outline is part foreground and part background. Moved with either, it makes a halo. So
it is split in two: the background's share stays in the picture, and the foreground's goes into a
fringe, which is laid over whatever ends up behind it.
"""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.mending import highest
from patchloom.extrapolate.plates import Plate
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import dot, float4, load4, store
from patchloom.native.threads import in_spans
from patchloom.patches.features import within

RIGHT, DOWN = 1, 2
"""Bits of `tears`: the pixel is not joined to that neighbour."""

_STEEPEST = 8
"""A slope of more tolerances per pixel than this is torn, however even it is."""
_DOUBT = 0.004
"""A squared difference of colour below which an edge's place counts for more than its colours."""


class Layers(NamedTuple):
    """A plate split along its outlines.

    Attributes
    ----------
    back
        The plate, with background alone along the outlines.
    front, cover
        The foreground's colours and nearness near the outlines, and its share of each pixel. Its
        nearness is NaN elsewhere, and its colours are multiplied by `cover`.
    mixed
        A mask of the pixels that were split.
    """

    back: Plate
    front: Plate
    cover: np.ndarray
    mixed: np.ndarray
    tolerance: float


def tears(near: np.ndarray, tolerance: float) -> np.ndarray:
    """Return `RIGHT` and `DOWN` for each pixel. NaN is joined to nothing."""
    torn = np.empty(near.shape, np.uint8)
    in_spans(_tear, len(near), 64, near, tolerance, torn)
    return torn


def outlines(near: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the pixels on the near side of a tear, and of those on its far side."""
    torn, (inner, outer) = tears(near, tolerance).ravel(), np.zeros((2, near.size), bool)
    for bit, step in ((RIGHT, 1), (DOWN, near.shape[1])):
        first = np.flatnonzero(torn & bit)
        turn = step * (near.flat[first] < near.flat[first + step])
        inner[first + turn] = outer[first + step - turn] = True
    return inner.reshape(near.shape), outer.reshape(near.shape)


def split(plate: Plate, tolerance: float) -> Layers:
    camera, colours, near = plate
    inner, outer = outlines(near, tolerance)
    mixed = inner | within(outer, 1)
    back, front = colours.copy(), colours.copy()
    cover, behind = np.ones(near.shape, np.float32), near.copy()
    before = np.where(within(mixed, 1), near, np.float32(np.nan))
    places = np.flatnonzero(within(inner, 3))
    nearest = highest(np.where(inner, near, np.float32(-np.inf)), 3)
    in_spans(
        _unmix,
        *(len(places), 4096, places, colours, near, nearest, inner, outer, mixed, tolerance),
        *(back, behind, front, before, cover),
    )
    return Layers(
        Plate(camera, back, behind), Plate(camera, front, before), cover, mixed, tolerance
    )


@inline
def _joined(earlier: float, own: float, other: float, later: float, tolerance: float) -> bool:
    step = other - own
    if abs(step) <= tolerance:
        return True
    slack = 0.35 * abs(step)
    even = abs(step - (own - earlier)) < slack or abs(step - (later - other)) < slack
    return even and abs(step) < _STEEPEST * tolerance


@kernel
def _tear(start: int, stop: int, near: np.ndarray, tolerance: float, torn: np.ndarray) -> None:
    last_y, last_x = near.shape[0] - 1, near.shape[1] - 1
    for y in range(start, stop):
        up, down, lower = max(y - 1, 0), min(y + 1, last_y), min(y + 2, last_y)
        for x in range(last_x + 1):
            left, right, further = max(x - 1, 0), min(x + 1, last_x), min(x + 2, last_x)
            own = near[y, x]
            across = _joined(near[y, left], own, near[y, right], near[y, further], tolerance)
            along = _joined(near[up, x], own, near[down, x], near[lower, x], tolerance)
            torn[y, x] = RIGHT * (not across) + DOWN * (not along)


@kernel
def _unmix(
    start: int,
    stop: int,
    places: np.ndarray,
    colours: np.ndarray,
    near: np.ndarray,
    nearest: np.ndarray,
    inner: np.ndarray,
    outer: np.ndarray,
    mixed: np.ndarray,
    tolerance: float,
    back: np.ndarray,
    behind: np.ndarray,
    front: np.ndarray,
    before: np.ndarray,
    cover: np.ndarray,
) -> None:
    height, width = near.shape
    for at in places[start:stop]:
        y, x = divmod(at, width)
        own, is_inner = near[y, x], inner[y, x]
        if not is_inner and nearest[y, x] <= own + tolerance:
            continue
        # The closest pixel across the tear tells the other side's nearness.
        other, closest = own, 99
        for row in range(max(y - 3, 0), min(y + 4, height)):
            for column in range(max(x - 3, 0), min(x + 4, width)):
                rise, way = near[row, column] - own, (row - y) ** 2 + (column - x) ** 2
                if is_inner:
                    across = outer[row, column] and rise < -tolerance
                else:
                    across = inner[row, column] and rise > tolerance
                if across and way < closest:
                    other, closest = near[row, column], way
        if closest == 99:
            continue
        before[y, x] = max(own, other)
        if closest > 4:
            cover[y, x] = 0
            store(front, 4 * at, float4(0, 0, 0, 0))
            continue

        fore, rear = float4(0, 0, 0, 0), float4(0, 0, 0, 0)
        fores = rears = np.float32(1e-20)
        for row in range(max(y - 3, 0), min(y + 4, height)):
            for column in range(max(x - 3, 0), min(x + 4, width)):
                purity = 0.02 if inner[row, column] or outer[row, column] else 1.0
                weight = np.float32(purity / (1 + (row - y) ** 2 + (column - x) ** 2) ** 2)
                colour = load4(colours, 4 * (row * width + column)) * weight
                if near[row, column] > (own + other) / 2:
                    fore, fores = fore + colour, fores + weight
                else:
                    rear, rears = rear + colour, rears + weight
        rear = rear / rears
        contrast, colour = fore / fores - rear, load4(colours, 4 * at)
        usual = 0.9 if is_inner else 0.3 if closest <= 2 else 0.0
        share = (dot(colour - rear, contrast) + _DOUBT * usual) / (dot(contrast, contrast) + _DOUBT)
        share = np.float32(min(max(share if closest <= 2 else 1.3 * share - 0.3, 0.0), 1.0))
        # What the two colours do not explain is shared out so that the layers add up exactly.
        rest = (colour - rear - contrast * share) / (share**2 + (1 - share) ** 2)
        store(back, 4 * at, rear + rest * (1 - share))
        store(front, 4 * at, (rear + contrast + rest * share) * share)
        behind[y, x], cover[y, x] = min(own, other), share
