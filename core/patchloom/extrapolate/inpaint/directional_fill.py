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
from patchloom.native.compiling import inline, kernel
from patchloom.native.rng import rand_float, splitmix64
from patchloom.native.simd import dot, float4, load4, store
from patchloom.native.threads import parallel_for, parallel_map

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
_MISMATCH_VARIANCE = 0.05
"""The squared difference that stands for another surface, or for none."""
_SMOOTH_VARIANCE = 0.01
"""Up to about this squared difference along a ray, its colour is carried on, not averaged."""
_FRAME_EDGE_WEIGHT = 30.0
"""A surface that the frame's edge cut off is this much likelier to go on than a hidden one."""


class BackgroundEstimate(NamedTuple):
    """For each pixel of the holes.

    Attributes
    ----------
    pixels
        Its flat index.
    limit
        The nearness from which on a surface is foreground to it.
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
    slots[holes] = np.arange(len(pixels))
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
        hits = hits.take(asked, axis=1)
    inv_depth, limit, blur, distance = np.empty((4, len(pixels)), np.float32)
    boundary_pixel = np.empty(len(pixels), np.int32)
    result = BackgroundEstimate(
        pixels,
        np.empty((len(pixels), 4), np.float32),
        inv_depth,
        limit,
        boundary_pixel,
        blur,
        distance,
    )
    shared = (hits, rgbd.colours, rgbd.inv_depth, holes, tolerance)
    seen = (reprojection_matrix(rgbd.camera, source.camera), source.max_inv_depth, source.tolerance)
    parallel_for(
        lambda start, stop: _blend_rays(
            start, stop, *shared, *seen, np.empty((3, len(hits))), *result
        ),
        len(pixels),
        2048,
    )
    return result


@kernel
def _cast_rays(pixels: np.ndarray, slots: np.ndarray, dy: int, dx: int, hits: np.ndarray) -> None:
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
def _ray_variance(
    colours: np.ndarray,
    inv_depth: np.ndarray,
    holes: np.ndarray,
    tolerance: float,
    y: int,
    x: int,
    hit: tuple[int, int],
) -> float:
    """Return how much the picture changes further along a ray. What was even tends to stay so."""
    height, width = holes.shape
    row, column = hit
    reach = 1.5 + 4.5 / np.sqrt((row - y) ** 2 + (column - x) ** 2)
    accum = 0.0
    for along in (0.1, 0.25, 0.45, 0.7, 1.0):
        v = int(row + 0.5 + along * reach * (row - y))
        u = int(column + 0.5 + along * reach * (column - x))
        if 0 <= v < height and 0 <= u < width and not holes[v, u]:
            change = load4(colours, 4 * (v * width + u)) - load4(
                colours, 4 * (row * width + column)
            )
            rise = abs(inv_depth[v, u] - inv_depth[row, column]) / tolerance
            accum += dot(change, change) + _MISMATCH_VARIANCE * min(rise / 10, 1.0)
        else:
            accum += _MISMATCH_VARIANCE
    return accum / 5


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


@kernel
def _blend_rays(
    start: int,
    stop: int,
    hits: np.ndarray,
    known: np.ndarray,
    known_inv_depth: np.ndarray,
    holes: np.ndarray,
    tolerance: float,
    to_source: np.ndarray,
    max_inv_depth: np.ndarray,
    source_tolerance: float,
    scratch: np.ndarray,
    pixels: np.ndarray,
    colours: np.ndarray,
    inv_depth: np.ndarray,
    limit: np.ndarray,
    boundary_pixel: np.ndarray,
    blur: np.ndarray,
    distance: np.ndarray,
) -> None:
    height, width = holes.shape
    weights = scratch[0]
    hit_inv_depths = scratch[1]
    variances = scratch[2]
    for number in range(start, stop):
        y, x = divmod(pixels[number], width)
        total = 0.0
        farthest = -1
        cut_off = -np.inf
        for ray in range(len(hits)):
            hit = hits[ray, number]
            weights[ray] = 0
            variances[ray] = _MISMATCH_VARIANCE
            if hit < 0:
                continue
            row, column = _place(hit, width)
            hit_inv_depth = hit_inv_depths[ray] = known_inv_depth[row, column]
            if farthest < 0 or hit_inv_depth < hit_inv_depths[farthest]:
                farthest = ray
            # The surface must be out of sight here, and also just past the rim, or it ended there.
            length = np.sqrt((row - y) ** 2 + (column - x) ** 2)
            for along in (1.0, min(4 / length, 1.0)):
                u, v = column + 0.5 + along * (x - column), row + 0.5 + along * (y - row)
                at, reprojected = reproject_to_pixel(
                    to_source, u, v, hit_inv_depth, 1.0, max_inv_depth.shape
                )
                if at >= 0 and max_inv_depth.flat[at] <= reprojected + source_tolerance:
                    break
            else:
                variances[ray] = _ray_variance(
                    known, known_inv_depth, holes, tolerance, y, x, (row, column)
                )
                variance = 0.3 * _SMOOTH_VARIANCE + variances[ray]
                weights[ray] = (_FRAME_EDGE_WEIGHT if at < 0 else 1.0) / (
                    length * variance * np.sqrt(np.sqrt(variance))
                )
                total = total + weights[ray]
                cut_off = max(cut_off, hit_inv_depth) if at < 0 else cut_off
        if total == 0:
            weights[farthest] = total = 1.0

        chosen = _weighted_median(weights, hit_inv_depths, total)
        inv_depth[number] = hit_inv_depths[chosen]
        boundary_pixel[number] = hits[chosen, number]
        at, reprojected = reproject_to_pixel(
            to_source, x + 0.5, y + 0.5, hit_inv_depths[chosen], 1.0, max_inv_depth.shape
        )
        gap = 0.0 if at < 0 else (max_inv_depth.flat[at] - reprojected) / source_tolerance
        depth_margin = max(
            tolerance * max(1.0, gap / 2), cut_off + 3 * tolerance - hit_inv_depths[chosen]
        )
        limit[number] = hit_inv_depths[chosen] + depth_margin

        # The further from the rim, the wider the part of it that is averaged, so nothing streaks.
        accum = float4(0, 0, 0, 0)
        weight_sum = 0.0
        bits = splitmix64(pixels[number])
        blur[number] = 0
        distance[number] = np.inf
        for ray in range(len(hits)):
            if weights[ray] == 0:
                continue
            weight = weights[ray] / total
            row, column = _place(hits[ray, number], width)
            length = np.sqrt((row - y) ** 2 + (column - x) ** 2)
            reach = 2 * (length - 1) * variances[ray] / (variances[ray] + _SMOOTH_VARIANCE)
            blur[number] = blur[number] + weight * reach
            distance[number] = min(distance[number], length)
            accum = accum + load4(known, 4 * hits[ray, number]) * (0.3 * weight)
            weight_sum += 0.3 * weight
            for _ in range(3):
                bits = splitmix64(bits)
                down = row + int(reach * (2 * rand_float(bits) - 1))
                across = column + int(reach * (2 * rand_float(bits >> 24) - 1))
                inside = 0 <= down < height and 0 <= across < width
                if (
                    inside
                    and not holes[down, across]
                    and known_inv_depth[down, across] <= hit_inv_depths[ray] + depth_margin
                ):
                    accum = accum + load4(known, 4 * (down * width + across)) * weight
                    weight_sum += weight
        store(colours, 4 * number, accum / weight_sum)
