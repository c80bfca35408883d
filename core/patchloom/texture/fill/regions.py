"""Cutting a hole into regions, each of which is laid out at a resolution of its own."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import bounding_slices
from patchloom.patches.pyramid import downsample

_DEPTH = 20
"""A hole is reduced until its middle is about this many pixels from its border."""
_LENGTH = 96
"""A region is at most one and a half times so many reduced pixels long."""
_MEASURED_AREA = 256**2
"""A hole's depth is measured on no more pixels than this."""


class Region(NamedTuple):
    """Some of a hole, as a `mask` whose first pixel is at `corner`.

    Attributes
    ----------
    corner
        A row and a column. On a tile, the mask may run over the picture's edge.
    step
        So many pixels along each side become one.
    depth
        The greatest distance from the hole's border, in pixels.
    turn
        Regions of one turn do not touch, so they can be filled side by side.
    """

    corner: np.ndarray
    mask: np.ndarray
    step: int
    depth: float
    turn: tuple[int, ...]


def split_hole(hole: np.ndarray, wrap: bool) -> list[Region]:
    """Return the regions in their turns. Close specks become one, and a scratch several."""
    start = np.zeros(2, int)
    if wrap:
        start = np.array([hole.sum(axis=axis).argmin() for axis in (1, 0)])
        hole = np.roll(hole, -start, (0, 1))
    box = bounding_slices(hole)
    numbers, _ = ndimage.label(hole[box], np.ones((3, 3)))
    pieces = defaultdict(list)
    for number, inside in enumerate(ndimage.find_objects(numbers), 1):
        mask = numbers[inside] == number
        corner = np.array(
            [outer.start + inner.start for outer, inner in zip(box, inside, strict=True)]
        )
        depth = _measure_depth(mask, corner, hole.shape, wrap)
        step = max(round(depth / _DEPTH), 1)
        length = _LENGTH * step
        if max(mask.shape) <= 1.5 * length:
            pieces[step, *(corner + np.array(mask.shape) // 2) // length].append(
                (corner, mask, depth)
            )
            continue
        for cell in np.ndindex(*(corner % length + mask.shape - 1) // length + 1):
            first = np.maximum(np.multiply(cell, length) - corner % length, 0)
            last = np.add(cell, 1) * length - corner % length
            if (part := mask[first[0] : last[0], first[1] : last[1]]).any():
                pieces[step, *(corner + first) // length].append((corner + first, part, depth))
    regions = [
        _join(parts, step, (-step, row % 2, column % 2))
        for (step, row, column), parts in pieces.items()
    ]
    return sorted((r._replace(corner=r.corner + start) for r in regions), key=lambda r: r.turn)


def _measure_depth(
    mask: np.ndarray, corner: np.ndarray, shape: tuple[int, ...], wrap: bool
) -> float:
    """The picture's edge is no border, unless the picture is a tile."""
    if min(mask.shape) <= 2:
        return 1.0
    ends = np.column_stack([corner > 0, corner + mask.shape < shape]) | wrap
    scale = 1
    while mask.size > _MEASURED_AREA and min(mask.shape) > 4 * _DEPTH:
        mask = ~downsample(~mask)
        scale *= 2
    padded = np.pad(mask, ends.astype(int))
    depth = max(mask.shape) / 2 if padded.all() else ndimage.distance_transform_edt(padded).max()
    return float(scale * max(depth, 1))


def _join(
    parts: list[tuple[np.ndarray, np.ndarray, float]], step: int, turn: tuple[int, ...]
) -> Region:
    low = np.min([corner for corner, _, _ in parts], axis=0)
    whole = np.zeros(np.max([corner + mask.shape for corner, mask, _ in parts], axis=0) - low, bool)
    for corner, mask, _ in parts:
        top, left = corner - low
        whole[top : top + mask.shape[0], left : left + mask.shape[1]] |= mask
    box = bounding_slices(whole)
    depth = max(depth for _, _, depth in parts)
    return Region(low + [side.start for side in box], whole[box], step, depth, turn)
