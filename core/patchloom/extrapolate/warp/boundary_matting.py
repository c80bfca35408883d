"""Boundary matting: splitting the mixed pixels along depth discontinuities into two layers.

Such a pixel is part foreground and part background, and makes a halo if it is warped with either.
Its background part stays in the frame. Its foreground part goes into a boundary layer with alpha,
which is composited last.
"""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.depth.rgbd import RGBD, RGBDFrame
from patchloom.imaging.morphology import dilate, max_filter
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, dot, float4, load4, store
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


class _Unmixed(NamedTuple):
    back: RGBD
    front: RGBD
    alpha: np.ndarray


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
        first = np.flatnonzero(cuts & bit)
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
    out = _Unmixed(back.arrays, front.arrays, alpha)
    parallel_for(_unmix, len(pixels), 4096, pixels, rgbd.arrays, edges, out)
    return Layers(back, front, alpha, mixed, tolerance)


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
def _unmix(
    start: int, stop: int, pixels: np.ndarray, frame: RGBD, edges: _Edges, out: _Unmixed
) -> None:
    """Solve the compositing equation at each of the flat `pixels`."""
    for at in pixels[start:stop]:
        y, x = divmod(at, frame.inv_depth.shape[1])
        here = frame.inv_depth[y, x]
        is_inner = edges.inner[y, x]
        if not is_inner and edges.nearest[y, x] <= here + edges.tolerance:
            continue
        other, distance_squared = _other_side(frame.inv_depth, edges, y, x)
        if distance_squared == _NO_PIXEL:
            continue
        out.front.inv_depth[y, x] = max(here, other)
        if distance_squared > 4:
            out.alpha[y, x] = 0
            store(out.front.colours, 4 * at, float4(0, 0, 0, 0))
            continue

        fore, rear = _pure_colours(frame, edges, y, x, (here + other) / 2)
        contrast = fore - rear
        colour = load4(frame.colours, 4 * at)
        is_adjacent = distance_squared <= 2
        outer_prior = _OUTER_ALPHA if is_adjacent else 0.0
        prior = _INNER_ALPHA if is_inner else outer_prior
        estimate = dot(colour - rear, contrast) + _PRIOR_VARIANCE * prior
        estimate /= dot(contrast, contrast) + _PRIOR_VARIANCE
        if not is_adjacent:
            estimate = 1.3 * estimate - 0.3  # Two pixels out, a faint alpha is noise.
        alpha = np.float32(min(max(estimate, 0.0), 1.0))
        # What the two colours do not explain is shared out so that the layers add up exactly.
        residual = (colour - rear - contrast * alpha) / (alpha**2 + (1 - alpha) ** 2)
        store(out.back.colours, 4 * at, rear + residual * (1 - alpha))
        store(out.front.colours, 4 * at, (rear + contrast + residual * alpha) * alpha)
        out.back.inv_depth[y, x] = min(here, other)
        out.alpha[y, x] = alpha
