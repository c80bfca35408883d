"""Boundary matting: splitting the mixed pixels along depth discontinuities into two layers.

Such a pixel is part foreground and part background, and makes a halo if it is warped with either.
Its background part stays in the frame. Its foreground part goes into a boundary layer with alpha,
which is composited last.
"""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.depth.rgbd import RGBD, RGBDFrame
from patchloom.imaging.matting import unmix
from patchloom.imaging.morphology import dilate, max_filter
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, float4, load4, store
from patchloom.native.threads import parallel_for

RIGHT = 1
DOWN = 2
"""Bits of `depth_discontinuities`: the pixel is not joined to that neighbour."""

_MAX_SLOPE = 8
"""A slope of more tolerances per pixel than this is cut, however even it is."""
_EVEN_SLOPE = 0.35
"""A step continues a slope if it differs from the step before or after by less than this share."""
_WINDOW = 3
"""The radius, in pixels, within which the pure colours of both sides are looked for."""
_NO_PIXEL = 99
"""A squared distance beyond the window."""
_MIXED_REACH = 2
"""A lens and a depth map together blur an edge over about this many pixels on each side."""
_FAINT_ALPHA = 0.3
"""Beyond the pixels that touch an edge, a faint alpha is noise. It is lowered by up to this."""
_MIXED_WEIGHT = 0.02
"""The weight that a pixel at the edge itself has in those colours."""
_INNER_ALPHA = 0.9
_OUTER_ALPHA = 0.3
"""The prior alphas of the pixels on an edge's two sides."""
_PRIOR_VARIANCE = 0.004
"""A squared difference of colour below which an edge's place counts for more than its colours."""


class Layers(NamedTuple):
    """A frame split along its outlines.

    Attributes
    ----------
    back
        The frame, with background alone along the outlines.
    front, alpha
        The foreground's colours and inverse depth near the outlines, and its share of each pixel.
        Its inverse depth is NaN elsewhere, and its colours are multiplied by `alpha`.
    mixed
        A mask of the pixels that were split.
    """

    back: RGBDFrame
    front: RGBDFrame
    alpha: np.ndarray
    mixed: np.ndarray
    tolerance: float


class _Edges(NamedTuple):
    """Where a frame's depth is discontinuous. Each array is `(height, width)`."""

    inner: np.ndarray
    """A mask of the near sides."""
    outer: np.ndarray
    """A mask of the far sides."""
    nearest: np.ndarray
    """The highest inverse depth of any near side within `_WINDOW`."""
    tolerance: float


class _Sides(NamedTuple):
    """For each pixel near an edge: what lies on the edge's two sides."""

    distance_squared: np.ndarray
    """To the nearest pixel of the other side, or `_NO_PIXEL`."""
    inv_depth: np.ndarray
    """That pixel's."""
    fore: np.ndarray
    rear: np.ndarray
    """The pure colours, as far as the pixel may be a mixture."""


def depth_discontinuities(inv_depth: np.ndarray, tolerance: float) -> np.ndarray:
    """Return `RIGHT` and `DOWN` for each pixel. NaN is joined to nothing."""
    cuts = np.empty(inv_depth.shape, np.uint8)
    parallel_for(_find_discontinuities, len(inv_depth), 64, inv_depth, tolerance, cuts)
    return cuts


def discontinuity_sides(inv_depth: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the pixels on the near side of a discontinuity, and on its far side."""
    cuts = depth_discontinuities(inv_depth, tolerance).ravel()
    inner, outer = np.zeros((2, inv_depth.size), bool)
    for bit, step in ((RIGHT, 1), (DOWN, inv_depth.shape[1])):
        first = np.flatnonzero(cuts & bit > 0)
        second = first + step
        second_is_nearer = inv_depth.flat[first] < inv_depth.flat[second]
        inner[np.where(second_is_nearer, second, first)] = True
        outer[np.where(second_is_nearer, first, second)] = True
    return inner.reshape(inv_depth.shape), outer.reshape(inv_depth.shape)


def split_layers(rgbd: RGBDFrame, tolerance: float) -> Layers:
    camera, colours, inv_depth = rgbd
    inner, outer = discontinuity_sides(inv_depth, tolerance)
    mixed = inner | dilate(outer, 1)
    nearest = max_filter(np.where(inner, inv_depth, np.float32(-np.inf)), _WINDOW)
    edges = _Edges(inner, outer, nearest, tolerance)

    front_inv_depth = np.where(dilate(mixed, 1), inv_depth, np.float32(np.nan))
    back = RGBDFrame(camera, colours.copy(), inv_depth.copy())
    front = RGBDFrame(camera, colours.copy(), front_inv_depth)
    alpha = np.ones(inv_depth.shape, np.float32)
    pixels = np.flatnonzero(dilate(inner, _WINDOW))
    sides = _Sides(
        np.full(len(pixels), _NO_PIXEL, np.int64),
        np.empty(len(pixels), np.float32),
        *np.zeros((2, len(pixels), 4), np.float32),
    )
    parallel_for(_find_sides, len(pixels), 4096, pixels, rgbd.arrays, edges, sides)
    layers = Layers(back, front, alpha, mixed, tolerance)
    is_found = sides.distance_squared != _NO_PIXEL
    at = np.unravel_index(pixels[is_found], inv_depth.shape)
    _unmix_edges(layers, at, inner[at], _Sides(*(values[is_found] for values in sides)))
    return layers


def _unmix_edges(
    layers: Layers, at: tuple[np.ndarray, ...], is_inner: np.ndarray, sides: _Sides
) -> None:
    """Share these pixels out between the layers. One beyond `_MIXED_REACH` is background."""
    back = layers.back
    front = layers.front
    colours = back.colours[at]
    here = back.inv_depth[at]
    is_mixed = sides.distance_squared <= _MIXED_REACH**2
    is_adjacent = sides.distance_squared <= 2
    prior = np.where(is_inner, _INNER_ALPHA, _OUTER_ALPHA * is_adjacent)
    share = unmix(colours, sides.fore, sides.rear, prior, _PRIOR_VARIANCE)
    share = np.where(is_adjacent, share, share + _FAINT_ALPHA * (share - 1))
    alpha = (share.clip(0, 1) * is_mixed).astype(np.float32)[:, None]
    # What the two colours do not explain is shared out so that the layers add up exactly.
    residual = colours - sides.rear - (sides.fore - sides.rear) * alpha
    residual /= alpha**2 + (1 - alpha) ** 2
    back.colours[at] = sides.rear + residual * (1 - alpha)
    back.inv_depth[at] = np.where(is_mixed, np.minimum(here, sides.inv_depth), here)
    front.colours[at] = (sides.fore + residual * alpha) * alpha
    front.inv_depth[at] = np.maximum(here, sides.inv_depth)
    layers.alpha[at] = alpha[:, 0]


@inline
def _is_continuous(
    earlier: float, here: float, other: float, later: float, tolerance: float
) -> bool:
    step = other - here
    if abs(step) <= tolerance:
        return True
    margin = _EVEN_SLOPE * abs(step)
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
            cuts[y, x] = (0 if across else RIGHT) | (0 if along else DOWN)


@inline
def _window(centre: int, size: int) -> range:
    return range(max(centre - _WINDOW, 0), min(centre + _WINDOW + 1, size))


@inline
def _other_side(inv_depth: np.ndarray, edges: _Edges, y: int, x: int) -> tuple[float, int]:
    """Return the inverse depth of the closest pixel across an edge, and its squared distance."""
    here = inv_depth[y, x]
    other = here
    closest = _NO_PIXEL
    for row in _window(y, inv_depth.shape[0]):
        for column in _window(x, inv_depth.shape[1]):
            rise = inv_depth[row, column] - here
            distance_squared = (row - y) ** 2 + (column - x) ** 2
            if edges.inner[y, x]:
                across = edges.outer[row, column] and rise < -edges.tolerance
            else:
                across = edges.inner[row, column] and rise > edges.tolerance
            if across and distance_squared < closest:
                other = inv_depth[row, column]
                closest = distance_squared
    return other, closest


@inline
def _pure_colours(frame: RGBD, edges: _Edges, y: int, x: int, split: float) -> tuple[Lanes, Lanes]:
    """Return the mean nearby colours in front of inverse depth `split`, and behind it."""
    height, width = frame.inv_depth.shape
    fore = float4(0, 0, 0, 0)
    rear = float4(0, 0, 0, 0)
    fore_weight = np.float32(1e-20)
    rear_weight = np.float32(1e-20)
    for row in _window(y, height):
        for column in _window(x, width):
            is_mixed = edges.inner[row, column] or edges.outer[row, column]
            purity = _MIXED_WEIGHT if is_mixed else 1.0
            weight = np.float32(purity / (1 + (row - y) ** 2 + (column - x) ** 2) ** 2)
            colour = load4(frame.colours, 4 * (row * width + column)) * weight
            if frame.inv_depth[row, column] > split:
                fore = fore + colour
                fore_weight += weight
            else:
                rear = rear + colour
                rear_weight += weight
    return fore / fore_weight, rear / rear_weight


@kernel
def _find_sides(
    start: int, stop: int, pixels: np.ndarray, frame: RGBD, edges: _Edges, sides: _Sides
) -> None:
    for n in range(start, stop):
        y, x = divmod(pixels[n], frame.inv_depth.shape[1])
        here = frame.inv_depth[y, x]
        if not edges.inner[y, x] and edges.nearest[y, x] <= here + edges.tolerance:
            continue
        other, distance_squared = _other_side(frame.inv_depth, edges, y, x)
        sides.distance_squared[n] = distance_squared
        sides.inv_depth[n] = other
        if distance_squared <= _MIXED_REACH**2:
            fore, rear = _pure_colours(frame, edges, y, x, (here + other) / 2)
            store(sides.fore, 4 * n, fore)
            store(sides.rear, 4 * n, rear)
