"""Extrapolating background depth and smooth colour into disocclusions.

From each pixel of a hole, rays run to the hole's boundary. A boundary pixel's surface can continue
to here only if the source could not have seen it here: behind something nearer, or outside the
frame. That test rules out the foreground, for any move of the camera.
"""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.reprojection import reproject_to_pixel, reprojection_matrix
from patchloom.extrapolate.temporal.motion_mask import FreeSpace
from patchloom.imaging.morphology import dilate
from patchloom.native.compiling import inline, kernel
from patchloom.native.indexing import fast_divmod
from patchloom.native.rng import rand_float, splitmix64
from patchloom.native.simd import dot, float4, load4, store
from patchloom.native.threads import parallel_for, parallel_map

_STEPS = [
    (0, 1), (1, 3), (1, 2), (1, 1), (2, 1), (3, 1),
    (1, 0), (3, -1), (2, -1), (1, -1), (1, -2), (1, -3),
]  # fmt: skip
_RAYS = np.array([*_STEPS, *np.negative(_STEPS)])
"""24 directions, each as a step of whole rows and columns."""
_PROBES = (0.1, 0.25, 0.45, 0.7, 1.0)
"""Where the picture is sampled beyond a ray's hit, as fractions of the distance looked at."""
_PAST_BOUNDARY = 4
"""In pixels: a surface must also be occluded this far into the hole, or it ended at the hole."""
_JITTERED_TAPS = 3
_HIT_WEIGHT = 0.3
"""A ray's colour averages its hit, at this weight, and `_JITTERED_TAPS` random pixels near it."""
_MISMATCH_VARIANCE = 0.05
"""The squared difference that stands for another surface, or for none."""
_MISMATCH_STEPS = 10
"""A depth that differs by so many tolerances is another surface."""
_SMOOTH_VARIANCE = 0.01
"""Up to about this squared difference along a ray, its colour is carried on, not averaged."""
_PROBE_SHARE = 1.5
_PROBE_PIXELS = 4.5
"""A ray is probed to this multiple of its length, and this many pixels more."""
_VARIANCE_FLOOR = 0.3
"""In `_SMOOTH_VARIANCE`s, so that one flat ray does not outweigh all others."""
_FINE_RIM = 3
"""Pixels. Deeper in a hole the estimate is smooth, so one serves each block of 2×2."""


class BackgroundEstimate(NamedTuple):
    """For each pixel of the holes.

    Attributes
    ----------
    pixels
        Its flat index.
    limit
        The inverse depth from which on a surface is foreground to it.
    boundary_pixel
        The flat index of the pixel whose surface it carries on.
    blur
        The radius over which its colour was averaged.
    distance
        Its distance from the background.
    """

    pixels: np.ndarray
    colours: np.ndarray
    inv_depth: np.ndarray
    limit: np.ndarray
    boundary_pixel: np.ndarray
    blur: np.ndarray
    distance: np.ndarray


class _Target(NamedTuple):
    """The warped frame."""

    colours: np.ndarray
    inv_depth: np.ndarray
    holes: np.ndarray
    tolerance: float


class _Occluders(NamedTuple):
    """The source's `FreeSpace`, with the matrix that reprojects the target's pixels into it."""

    matrix: np.ndarray
    max_inv_depth: np.ndarray
    tolerance: float


class _Rays(NamedTuple):
    """Scratch for one pixel, with an entry for each ray."""

    weights: np.ndarray
    inv_depths: np.ndarray
    variances: np.ndarray


def extrapolate_background(
    rgbd: RGBDFrame,
    holes: np.ndarray,
    tolerance: float,
    source: FreeSpace,
    only: tuple[np.ndarray, np.ndarray] | None = None,
) -> BackgroundEstimate:
    """Carry the surfaces around the holes into them. Not all pixels may be holes.

    With `only`, just for the pixels of its first mask from which a ray hits its second.
    """
    pixels = np.flatnonzero(holes)
    slots = np.full(holes.shape, -1, np.int32)
    slots.ravel()[pixels] = np.arange(len(pixels))
    hits = np.empty((len(_RAYS) + 1, len(pixels)), np.int32)
    parallel_map(lambda ray: _cast_rays(pixels, slots, *_RAYS[ray], hits[ray]), range(len(_RAYS)))
    hits[-1] = -1
    if (lost := hits.max(axis=0) < 0).any():
        known = np.flatnonzero(~holes)
        hits[-1, lost] = known[np.minimum(np.searchsorted(known, pixels[lost]), len(known) - 1)]
    if only:
        asked = np.flatnonzero(only[0].flat[pixels])
        asked = asked[np.append(only[1], False)[hits[:, asked]].any(axis=0)]
        pixels = pixels[asked]
        shared = np.arange(len(asked))
    else:
        y = pixels // holes.shape[1]
        x = pixels - y * holes.shape[1]
        is_deep = ~dilate(~holes, _FINE_RIM).ravel()[pixels]
        leaders = slots.ravel()[pixels - is_deep * ((y & 1) * holes.shape[1] + (x & 1))]
        is_asked = np.zeros(len(pixels), bool)
        is_asked[leaders] = True
        asked = np.flatnonzero(is_asked)
        shared = (np.cumsum(is_asked) - 1)[leaders]
    count = len(asked)
    result = BackgroundEstimate(
        pixels=pixels if only else pixels[asked],
        colours=np.empty((count, 4), np.float32),
        inv_depth=np.empty(count, np.float32),
        limit=np.empty(count, np.float32),
        boundary_pixel=np.empty(count, np.int32),
        blur=np.empty(count, np.float32),
        distance=np.empty(count, np.float32),
    )
    target = _Target(rgbd.colours, rgbd.inv_depth, holes, tolerance)
    matrix = reprojection_matrix(rgbd.camera, source.camera)
    occluders = _Occluders(matrix, source.max_inv_depth, source.tolerance)

    def blend(start: int, stop: int) -> None:
        scratch = _Rays(*np.empty((3, len(hits))))
        _blend_rays(start, stop, asked, hits, target, occluders, scratch, result)

    parallel_for(blend, count, 1024)
    return BackgroundEstimate(pixels, *(values.take(shared, 0) for values in result[1:]))


@kernel
def _cast_rays(pixels: np.ndarray, slots: np.ndarray, dy: int, dx: int, hits: np.ndarray) -> None:
    """Follow one direction from all pixels, in the order that lets each take the next one's hit."""
    height, width = slots.shape
    for turn in range(len(pixels)):
        number = turn if dy < 0 or (dy == 0 and dx < 0) else len(pixels) - 1 - turn
        y, x = fast_divmod(pixels[number], width)
        y, x = y + dy, x + dx
        if not (0 <= y < height and 0 <= x < width):
            hits[number] = -1
        else:
            hits[number] = y * width + x if slots[y, x] < 0 else hits[slots[y, x]]


@inline
def _ray_variance(target: _Target, y: int, x: int, hit: tuple[int, int]) -> float:
    """Return how much the picture changes further along a ray. What was even tends to stay so."""
    colours, inv_depth, holes, tolerance = target
    height, width = holes.shape
    row, column = hit
    reach = _PROBE_SHARE + _PROBE_PIXELS / np.sqrt((row - y) ** 2 + (column - x) ** 2)
    at_hit = load4(colours, 4 * (row * width + column))
    own = inv_depth.flat[row * width + column]
    per_mismatch = 1 / (_MISMATCH_STEPS * tolerance)
    accum = 0.0
    for along in _PROBES:
        v = int(row + 0.5 + along * reach * (row - y))
        u = int(column + 0.5 + along * reach * (column - x))
        at = v * width + u
        if 0 <= v < height and 0 <= u < width and not holes.flat[at]:
            change = load4(colours, 4 * at) - at_hit
            rise = abs(inv_depth.flat[at] - own) * per_mismatch
            accum += dot(change, change) + _MISMATCH_VARIANCE * min(rise, 1.0)
        else:
            accum += _MISMATCH_VARIANCE
    return accum / len(_PROBES)


@inline
def _weighted_median(weights: np.ndarray, hit_inv_depths: np.ndarray, total: float) -> int:
    chosen = -1
    excluded = -np.inf
    for ray in range(len(weights)):
        if (
            weights[ray] > 0
            and hit_inv_depths[ray] > excluded
            and (chosen < 0 or hit_inv_depths[ray] < hit_inv_depths[chosen])
        ):
            below = 0.0
            for other in range(len(weights)):
                below += weights[other] if hit_inv_depths[other] <= hit_inv_depths[ray] else 0.0
            if below >= total / 2:
                chosen = ray
            else:
                excluded = hit_inv_depths[ray]
    return chosen


@inline
def _in_source(source: _Occluders, x: float, y: float, inv_depth: float) -> tuple[bool, bool]:
    """Return whether the source would have shown a target's point, and whether it is in frame."""
    at, reprojected = reproject_to_pixel(
        source.matrix, x, y, inv_depth, 1.0, source.max_inv_depth.shape
    )
    if at < 0:
        return False, False
    return source.max_inv_depth.flat[at] <= reprojected + source.tolerance, True


@inline
def _weigh_rays(
    y: int, x: int, hits: np.ndarray, target: _Target, source: _Occluders, rays: _Rays
) -> tuple[float, float]:
    """Fill `rays` for one pixel. A surface that the source would have shown here gets weight 0.

    Return the sum of the weights, and the nearest inverse depth that the frame's edge cut off.
    """
    width = target.holes.shape[1]
    total = 0.0
    farthest = -1
    cut_off = -np.inf
    for ray in range(len(hits)):
        rays.weights[ray] = 0
        rays.variances[ray] = _MISMATCH_VARIANCE
        if hits[ray] < 0:
            continue
        row, column = fast_divmod(hits[ray], width)
        inv_depth = target.inv_depth[row, column]
        rays.inv_depths[ray] = inv_depth
        if farthest < 0 or inv_depth < rays.inv_depths[farthest]:
            farthest = ray
        if _in_source(source, x + 0.5, y + 0.5, inv_depth)[0]:
            continue
        length = np.sqrt((row - y) ** 2 + (column - x) ** 2)
        along = min(_PAST_BOUNDARY / length, 1.0)
        u = column + 0.5 + along * (x - column)
        v = row + 0.5 + along * (y - row)
        is_shown, in_frame = _in_source(source, u, v, inv_depth)
        if is_shown:
            continue
        if not in_frame:
            cut_off = max(cut_off, inv_depth)
        rays.variances[ray] = _ray_variance(target, y, x, (row, column))
        variance = _VARIANCE_FLOOR * _SMOOTH_VARIANCE + rays.variances[ray]
        rays.weights[ray] = 1 / (length * variance * np.sqrt(np.sqrt(variance)))
        total += rays.weights[ray]
    if total == 0:
        rays.weights[farthest] = 1.0
        total = 1.0
    return total, cut_off


@kernel
def _blend_rays(
    start: int,
    stop: int,
    asked: np.ndarray,
    all_hits: np.ndarray,
    target: _Target,
    source: _Occluders,
    rays: _Rays,
    out: BackgroundEstimate,
) -> None:
    """`all_hits` is `(rays, pixels)`: the flat index at which each ray leaves the hole, or -1.

    `out` has an entry for each of those pixels that is `asked`.
    """
    height, width = target.holes.shape
    for number in range(start, stop):
        y, x = divmod(out.pixels[number], width)
        hits = all_hits[:, asked[number]]
        total, cut_off = _weigh_rays(y, x, hits, target, source, rays)

        chosen = _weighted_median(rays.weights, rays.inv_depths, total)
        inv_depth = rays.inv_depths[chosen]
        out.inv_depth[number] = inv_depth
        out.boundary_pixel[number] = hits[chosen]

        # Foreground begins halfway to the occluder.
        at, reprojected = reproject_to_pixel(
            source.matrix, x + 0.5, y + 0.5, inv_depth, 1.0, source.max_inv_depth.shape
        )
        gap = 0.0 if at < 0 else (source.max_inv_depth.flat[at] - reprojected) / source.tolerance
        depth_margin = max(
            target.tolerance * max(1.0, gap / 2), cut_off + 3 * target.tolerance - inv_depth
        )
        out.limit[number] = inv_depth + depth_margin

        # The further from the boundary, the wider the part of it that is averaged, against streaks.
        accum = float4(0, 0, 0, 0)
        weight_sum = 0.0
        bits = splitmix64(out.pixels[number])
        out.blur[number] = 0
        out.distance[number] = np.inf
        for ray in range(len(hits)):
            if rays.weights[ray] == 0:
                continue
            weight = rays.weights[ray] / total
            variance = rays.variances[ray]
            row, column = fast_divmod(hits[ray], width)
            length = np.sqrt((row - y) ** 2 + (column - x) ** 2)
            radius = 2 * (length - 1) * variance / (variance + _SMOOTH_VARIANCE)
            out.blur[number] += weight * radius
            out.distance[number] = min(out.distance[number], length)
            accum = accum + load4(target.colours, 4 * hits[ray]) * (_HIT_WEIGHT * weight)
            weight_sum += _HIT_WEIGHT * weight
            for _ in range(_JITTERED_TAPS):
                bits = splitmix64(bits)
                v = row + int(radius * (2 * rand_float(bits) - 1))
                u = column + int(radius * (2 * rand_float(bits >> 24) - 1))
                tap = v * width + u
                if not (0 <= v < height and 0 <= u < width) or target.holes.flat[tap]:
                    continue
                if target.inv_depth.flat[tap] <= rays.inv_depths[ray] + depth_margin:
                    accum = accum + load4(target.colours, 4 * tap) * weight
                    weight_sum += weight
        store(out.colours, 4 * number, accum / weight_sum)
