"""Boundary matting: splitting the mixed pixels along depth discontinuities into two layers.

Such a pixel is part foreground and part background, and makes a halo if it is warped with either.
Its background part stays in the frame. Its foreground part goes into a boundary layer with alpha,
which is composited last.
"""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.depth.completion import max_filter
from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import dot, float4, load4, store
from patchloom.native.threads import parallel_for
from patchloom.patches.features import dilate

RIGHT, DOWN = 1, 2
"""Bits of `depth_discontinuities`: the pixel is not joined to that neighbour."""

_MAX_SLOPE = 8
"""A slope of more tolerances per pixel than this is torn, however even it is."""
_PRIOR_VARIANCE = 0.004
"""A squared difference of colour below which an edge's place counts for more than its colours."""


class Layers(NamedTuple):
    """A plate split along its outlines.

    Attributes
    ----------
    back
        The plate, with background alone along the outlines.
    front, alpha
        The foreground's colours and nearness near the outlines, and its share of each pixel. Its
        nearness is NaN elsewhere, and its colours are multiplied by `alpha`.
    mixed
        A mask of the pixels that were split.
    """

    back: RGBDFrame
    front: RGBDFrame
    alpha: np.ndarray
    mixed: np.ndarray
    tolerance: float


def depth_discontinuities(inv_depth: np.ndarray, tolerance: float) -> np.ndarray:
    """Return `RIGHT` and `DOWN` for each pixel. NaN is joined to nothing."""
    cuts = np.empty(inv_depth.shape, np.uint8)
    parallel_for(_find_discontinuities, len(inv_depth), 64, inv_depth, tolerance, cuts)
    return cuts


def discontinuity_sides(inv_depth: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the pixels on the near side of a tear, and of those on its far side."""
    cuts = depth_discontinuities(inv_depth, tolerance).ravel()
    inner, outer = np.zeros((2, inv_depth.size), bool)
    for bit, step in ((RIGHT, 1), (DOWN, inv_depth.shape[1])):
        first = np.flatnonzero(cuts & bit)
        turn = step * (inv_depth.flat[first] < inv_depth.flat[first + step])
        inner[first + turn] = outer[first + step - turn] = True
    return inner.reshape(inv_depth.shape), outer.reshape(inv_depth.shape)


def split_layers(rgbd: RGBDFrame, tolerance: float) -> Layers:
    camera, colours, inv_depth = rgbd
    inner, outer = discontinuity_sides(inv_depth, tolerance)
    mixed = inner | dilate(outer, 1)
    back = colours.copy()
    front = colours.copy()
    alpha = np.ones(inv_depth.shape, np.float32)
    back_inv_depth = inv_depth.copy()
    front_inv_depth = np.where(dilate(mixed, 1), inv_depth, np.float32(np.nan))
    pixels = np.flatnonzero(dilate(inner, 3))
    max_inv_depth = max_filter(np.where(inner, inv_depth, np.float32(-np.inf)), 3)
    parallel_for(
        _unmix,
        *(
            len(pixels),
            4096,
            pixels,
            colours,
            inv_depth,
            max_inv_depth,
            inner,
            outer,
            mixed,
            tolerance,
        ),
        *(back, back_inv_depth, front, front_inv_depth, alpha),
    )
    return Layers(
        RGBDFrame(camera, back, back_inv_depth),
        RGBDFrame(camera, front, front_inv_depth),
        alpha,
        mixed,
        tolerance,
    )


@inline
def _is_continuous(
    earlier: float, here: float, other: float, later: float, tolerance: float
) -> bool:
    step = other - here
    if abs(step) <= tolerance:
        return True
    margin = 0.35 * abs(step)
    even = abs(step - (here - earlier)) < margin or abs(step - (later - other)) < margin
    return even and abs(step) < _MAX_SLOPE * tolerance


@kernel
def _find_discontinuities(
    start: int, stop: int, inv_depth: np.ndarray, tolerance: float, cuts: np.ndarray
) -> None:
    last_y = inv_depth.shape[0] - 1
    last_x = inv_depth.shape[1] - 1
    for y in range(start, stop):
        up = max(y - 1, 0)
        down = min(y + 1, last_y)
        lower = min(y + 2, last_y)
        for x in range(last_x + 1):
            left = max(x - 1, 0)
            right = min(x + 1, last_x)
            further = min(x + 2, last_x)
            here = inv_depth[y, x]
            across = _is_continuous(
                inv_depth[y, left], here, inv_depth[y, right], inv_depth[y, further], tolerance
            )
            along = _is_continuous(
                inv_depth[up, x], here, inv_depth[down, x], inv_depth[lower, x], tolerance
            )
            cuts[y, x] = RIGHT * (not across) + DOWN * (not along)


@kernel
def _unmix(
    start: int,
    stop: int,
    pixels: np.ndarray,
    colours: np.ndarray,
    inv_depth: np.ndarray,
    max_inv_depth: np.ndarray,
    inner: np.ndarray,
    outer: np.ndarray,
    mixed: np.ndarray,
    tolerance: float,
    back: np.ndarray,
    back_inv_depth: np.ndarray,
    front: np.ndarray,
    front_inv_depth: np.ndarray,
    alpha: np.ndarray,
) -> None:
    height, width = inv_depth.shape
    for at in pixels[start:stop]:
        y, x = divmod(at, width)
        here = inv_depth[y, x]
        is_inner = inner[y, x]
        if not is_inner and max_inv_depth[y, x] <= here + tolerance:
            continue
        # The closest pixel across the tear tells the other side's nearness.
        other_depth = here
        closest = 99
        for row in range(max(y - 3, 0), min(y + 4, height)):
            for column in range(max(x - 3, 0), min(x + 4, width)):
                rise = inv_depth[row, column] - here
                distance_squared = (row - y) ** 2 + (column - x) ** 2
                if is_inner:
                    across = outer[row, column] and rise < -tolerance
                else:
                    across = inner[row, column] and rise > tolerance
                if across and distance_squared < closest:
                    other_depth = inv_depth[row, column]
                    closest = distance_squared
        if closest == 99:
            continue
        front_inv_depth[y, x] = max(here, other_depth)
        if closest > 4:
            alpha[y, x] = 0
            store(front, 4 * at, float4(0, 0, 0, 0))
            continue

        fore = float4(0, 0, 0, 0)
        rear = float4(0, 0, 0, 0)
        fore_weight = rear_weight = np.float32(1e-20)
        for row in range(max(y - 3, 0), min(y + 4, height)):
            for column in range(max(x - 3, 0), min(x + 4, width)):
                purity = 0.02 if inner[row, column] or outer[row, column] else 1.0
                weight = np.float32(purity / (1 + (row - y) ** 2 + (column - x) ** 2) ** 2)
                colour = load4(colours, 4 * (row * width + column)) * weight
                if inv_depth[row, column] > (here + other_depth) / 2:
                    fore = fore + colour
                    fore_weight = fore_weight + weight
                else:
                    rear = rear + colour
                    rear_weight = rear_weight + weight
        rear = rear / rear_weight
        contrast = fore / fore_weight - rear
        colour = load4(colours, 4 * at)
        prior = 0.9 if is_inner else 0.3 if closest <= 2 else 0.0
        opacity = (dot(colour - rear, contrast) + _PRIOR_VARIANCE * prior) / (
            dot(contrast, contrast) + _PRIOR_VARIANCE
        )
        opacity = np.float32(min(max(opacity if closest <= 2 else 1.3 * opacity - 0.3, 0.0), 1.0))
        # What the two colours do not explain is shared out so that the layers add up exactly.
        residual = (colour - rear - contrast * opacity) / (opacity**2 + (1 - opacity) ** 2)
        store(back, 4 * at, rear + residual * (1 - opacity))
        store(front, 4 * at, (rear + contrast + residual * opacity) * opacity)
        back_inv_depth[y, x] = min(here, other_depth)
        alpha[y, x] = opacity
