"""The hidden parts of things that move, from frames in which they are not hidden.

A thing is followed as a flat cut-out. One that changes its shape matches no other frame, and its
hidden part is made up.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.extrapolate.clouds import EMPTY, cloud_of
from patchloom.extrapolate.plates import Plate
from patchloom.extrapolate.sights import Sight
from patchloom.native.compiling import kernel
from patchloom.native.simd import dot, load4
from patchloom.native.threads import each
from patchloom.patches.features import within

_MOST = 12
_SMALLEST = 3e-4
"""As a share of the picture."""
_SAMPLES = 200
_UNSEEN = 0.6
"""The cost of a sample that is covered in the other frame. One that is plainly wrong costs 1."""
_ACCEPTED = 0.42

Window = tuple[int, int, int, int]
"""Left, top, width and height. It may reach beyond the picture."""


class HiddenParts(NamedTuple):
    """Clouds of where hidden things are, and of where they are known to have ended."""

    present: np.ndarray
    absent: np.ndarray


def hidden_parts(sight: Sight, others: Sequence[Sight]) -> HiddenParts:
    """Complete the moving things of a frame. Of the other frames, the first are preferred."""
    labels, _ = ndimage.label(sight.moving & sight.pure)
    sizes, boxes = np.bincount(labels.ravel())[1:], ndimage.find_objects(labels)

    def complete(number: int) -> list[HiddenParts]:
        rows, columns = boxes[number]
        height, width = rows.stop - rows.start, columns.stop - columns.start
        more = min(max(width, height), labels.shape[1] // 6) + 4
        window = (columns.start - more, rows.start - more, width + 2 * more, height + 2 * more)
        return _completed(sight, _cut(labels, window, 0) == number + 1, window, others)

    largest = np.argsort(-sizes, kind="stable")[:_MOST]
    found = each(complete, largest[sizes[largest] > max(_SMALLEST * labels.size, 16)].tolist())
    parts = [HiddenParts(EMPTY, EMPTY), *(part for thing in found for part in thing)]
    return HiddenParts(*map(np.concatenate, zip(*parts, strict=True)))


def _completed(
    sight: Sight, thing: np.ndarray, window: Window, others: Sequence[Sight]
) -> list[HiddenParts]:
    near, slack = _cut(sight.plate.near, window, np.inf), sight.witness.slack
    low, level, high = np.quantile(near[thing], (0, 0.5, 0.9))
    unknown = within(near > high + sight.witness.tolerance, 3) & ~thing
    if not (unknown & within(thing, 1)).any():
        return []
    beside = within(thing, sight.pure.shape[1] // 20)
    wanted = np.count_nonzero(unknown & beside)
    camera, parts = sight.plate.camera.cropped(*window), []
    # Samples just outside the outline keep a repeating pattern from matching a period off.
    around = within(thing, 5) & ~within(thing, 2) & (near < low - slack)
    inside, outside = (
        np.argwhere(mask)[:: mask.sum() // count + 1] + window[1::-1]
        for mask, count in ((thing, _SAMPLES), (around, _SAMPLES // 4))
    )
    for other in others:
        if (
            other.pure.shape != sight.pure.shape
            or (found := _follow(sight, inside, outside, other)) is None
        ):
            continue
        dy, dx, rise = found
        there = (window[0] + dx, window[1] + dy, *window[2:])
        its_near = _cut(other.plate.near, there, np.inf) - rise
        pure = _cut(other.pure, there, False)
        labels, _ = ndimage.label(pure & _cut(other.moving, there, False))
        matched = labels[thing & (np.abs(its_near - np.where(thing, near, 0)) < slack)]
        same = np.isin(labels, np.unique(matched[matched > 0]))
        same = within(same, 1) & (its_near > low - slack) & (its_near < high + 2 * slack)
        ended = its_near < low - slack
        colours = _cut(other.plate.colours, there, 0)
        flat = np.full_like(its_near, level)
        parts.append(
            HiddenParts(
                cloud_of(Plate(camera, colours, its_near), unknown & same, 0),
                cloud_of(Plate(camera, colours, flat), within(unknown & ended, 1), 0),
            )
        )
        unknown &= ~(same | ended)
        if np.count_nonzero(unknown & beside) < 0.05 * wanted:
            break
    return parts


def _cut(picture: np.ndarray, window: Window, outside: float) -> np.ndarray:
    left, top, width, height = window
    result = np.full((height, width, *picture.shape[2:]), outside, picture.dtype)
    part = picture[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)]
    result[max(-top, 0) :, max(-left, 0) :][: part.shape[0], : part.shape[1]] = part
    return result


def _follow(
    sight: Sight, samples: np.ndarray, outside: np.ndarray, other: Sight
) -> tuple[int, int, np.float32] | None:
    """Return how far down, right and nearer the samples are in another frame, if they are found."""
    colours, near = (values[tuple(samples.T)] for values in sight.plate[1:])
    reach = sight.pure.shape[1] // 4
    stride = max(1, min(reach // 32, int(np.ptp(samples, axis=0).min()) // 4))
    seen = (
        *other.plate[1:],
        other.moving,
        2 * sight.witness.slack,
        outside,
        float(np.median(near)),
    )
    dy, dx, _ = _search(samples, colours, near, *seen, 0, 0, reach, max(stride, reach // 64))
    dy, dx, cost = _search(samples, colours, near, *seen, dy, dx, 2 * stride + 2, 1)
    if cost > _ACCEPTED * len(samples):
        return None
    places = np.clip(samples + np.array([dy, dx]), 0, np.subtract(other.pure.shape, 1))
    rises = other.plate.near[tuple(places.T)] - near
    return dy, dx, np.float32(np.median(rises[np.argsort(np.abs(rises))[: len(rises) // 2 + 1]]))


@kernel
def _search(
    samples: np.ndarray,
    own_colours: np.ndarray,
    own_near: np.ndarray,
    colours: np.ndarray,
    near: np.ndarray,
    moving: np.ndarray,
    slack: float,
    outside: np.ndarray,
    level: float,
    start_y: int,
    start_x: int,
    reach: int,
    stride: int,
) -> tuple[int, int, float]:
    height, width = near.shape
    best_y, best_x, best = start_y, start_x, _UNSEEN * len(samples)
    for dy in range(start_y - reach, start_y + reach + 1, stride):
        for dx in range(start_x - reach, start_x + reach + 1, stride):
            cost = 0.0
            for n in range(len(samples)):
                y, x = samples[n, 0] + dy, samples[n, 1] + dx
                if not (0 <= y < height and 0 <= x < width) or near[y, x] > own_near[n] + slack:
                    cost += _UNSEEN
                elif not moving[y, x] or near[y, x] < own_near[n] - slack:
                    cost += 1
                else:
                    change = load4(colours, 4 * (y * width + x)) - load4(own_colours, 4 * n)
                    cost += min(3 * np.sqrt(dot(change, change)), 0.8)
                if cost >= best or cost > 8 + 0.8 * n:
                    cost = np.inf
                    break
            for n in range(len(outside) if cost < best else 0):
                y, x = outside[n, 0] + dy, outside[n, 1] + dx
                if 0 <= y < height and 0 <= x < width and moving[y, x]:
                    cost += abs(near[y, x] - level) < slack
            if cost < best:
                best_y, best_x, best = dy, dx, cost
    return best_y, best_x, best
