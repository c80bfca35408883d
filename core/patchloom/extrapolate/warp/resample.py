"""Warping a frame to another camera: rasterise its depth, then resample its colours."""

from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.depth.rgbd import RGBD, RGBDFrame
from patchloom.extrapolate.reprojection import discontinuity_threshold
from patchloom.extrapolate.warp.boundary_matting import Layers
from patchloom.extrapolate.warp.rasterize import rasterize_depth_mesh
from patchloom.geometry.camera import Camera
from patchloom.imaging.morphology import dilate
from patchloom.imaging.sampling import catmull_rom_weights
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import float4, load4, maximum, minimum, store
from patchloom.native.threads import parallel_for

_LEAST_MIXED_ALPHA = 0.1
"""A pixel with less foreground counts as background."""


class Warp(NamedTuple):
    """A frame from a new camera, with its holes still open.

    Attributes
    ----------
    rgbd
        Without the boundary layer. In the holes, its inverse depth is minus infinity.
    origin
        Each pixel's flat index in the source, or -1.
    unseen
        A mask of what the source does not show.
    holes
        That, and the rim where the background was mixed with foreground: all that needs filling.
    boundary, alpha
        As `front` and `alpha` of `Layers`.
    tolerance
        The layers', in this camera's inverse depth.
    """

    rgbd: RGBDFrame
    origin: np.ndarray
    unseen: np.ndarray
    holes: np.ndarray
    boundary: RGBDFrame
    alpha: np.ndarray
    tolerance: float


class _Lookup(NamedTuple):
    """A rasterised layer: what each of the target's pixels shows of it."""

    drawn: np.ndarray
    """`(height, width)` inverse depth in the target, or minus infinity."""
    source_xy: np.ndarray
    """`(height, width, 2)` positions in `source`."""
    source: RGBD
    tolerance: float


def warp_frame(layers: Layers, camera: Camera) -> Warp:
    source = layers.back.camera
    inv_depth, source_xy = rasterize_depth_mesh(layers.back, camera, layers.tolerance)
    boundary_inv_depth, boundary_xy = rasterize_depth_mesh(layers.front, camera, layers.tolerance)
    unseen = np.isneginf(inv_depth)
    if unseen.all():
        raise InputError(
            f"{camera.name}: this camera sees nothing of {source.name}. Move it nearer to the "
            "source's camera, and check that the depth is in the cameras' unit."
        )
    colours, boundary = np.zeros((2, *inv_depth.shape, 4), np.float32)
    origin = np.full(inv_depth.shape, -1, np.int32)
    alpha = np.zeros(inv_depth.shape, np.float32)
    back = layers.back
    front = layers.front
    lookup = _Lookup(inv_depth, source_xy, back.arrays, layers.tolerance)
    by_edge = dilate(layers.mixed, 2)
    parallel_for(_resample_colours, len(inv_depth), 32, lookup, by_edge, colours, origin)
    lookup = _Lookup(boundary_inv_depth, boundary_xy, front.arrays, layers.tolerance)
    parallel_for(_resample_boundary, len(inv_depth), 64, lookup, layers.alpha, boundary, alpha)
    was_mixed = (
        layers.mixed & (layers.alpha > _LEAST_MIXED_ALPHA) & (front.inv_depth > back.inv_depth)
    )
    is_mixed = was_mixed.ravel()[origin]
    holes = unseen | (is_mixed & dilate(unseen, 2))
    holes = unseen if holes.all() else holes
    inv_depth[holes] = -np.inf
    tolerance = discontinuity_threshold(inv_depth, camera, [source])
    return Warp(
        RGBDFrame(camera, colours, inv_depth),
        origin,
        unseen,
        holes,
        RGBDFrame(camera, boundary, boundary_inv_depth),
        alpha,
        tolerance,
    )


def composite_boundaries(warped: Warp, filled: RGBDFrame) -> RGBDFrame:
    """Lay the outlines over a frame whose holes are filled."""
    colours = filled.colours.copy()
    inv_depth = filled.inv_depth.copy()
    boundary = warped.boundary
    is_shown = (boundary.inv_depth > inv_depth + warped.tolerance / 2) & (warped.alpha > 0)
    shown = np.divmod(np.flatnonzero(is_shown), is_shown.shape[1])
    alpha = warped.alpha[shown]
    colours[shown] = boundary.colours[shown] + colours[shown] * (1 - alpha[:, None])
    inv_depth[shown] = np.where(alpha > 0.5, boundary.inv_depth[shown], inv_depth[shown])
    return RGBDFrame(filled.camera, colours, inv_depth)


@inline
def _clamp(value: int, size: int) -> int:
    return min(max(value, 0), size - 1)


@kernel
def _resample_colours(
    start: int,
    stop: int,
    lookup: _Lookup,
    by_edge: np.ndarray,
    colours: np.ndarray,
    origin: np.ndarray,
) -> None:
    """Catmull-Rom, clamped against ringing. In the mask `by_edge` it reads across no depth edge."""
    drawn, source_xy, (source, inv_depth), tolerance = lookup
    height, width = inv_depth.shape
    for y in range(start, stop):
        for x in range(drawn.shape[1]):
            if drawn[y, x] == -np.inf:
                continue
            u, v = source_xy[y, x, 0], source_xy[y, x, 1]
            centre_y = _clamp(int(v), height)
            centre_x = _clamp(int(u), width)
            origin[y, x] = centre_y * width + centre_x
            left, top = int(u + 0.5) - 2, int(v + 0.5) - 2
            across = catmull_rom_weights(u - left - 1.5)
            down = catmull_rom_weights(v - top - 1.5)
            centre = load4(source, 4 * origin[y, x])
            accum = float4(0, 0, 0, 0)
            low = centre
            high = centre
            for dy in range(4):
                row = _clamp(top + dy, height)
                for dx in range(4):
                    column = _clamp(left + dx, width)
                    colour = load4(source, 4 * (row * width + column))
                    if (
                        by_edge[centre_y, centre_x]
                        and abs(inv_depth[row, column] - inv_depth[centre_y, centre_x])
                        > 2 * tolerance
                    ):
                        colour = centre
                    accum = accum + colour * (across[dx] * down[dy])
                    low, high = minimum(low, colour), maximum(high, colour)
            store(colours, 4 * (y * drawn.shape[1] + x), minimum(maximum(accum, low), high))


@kernel
def _resample_boundary(
    start: int,
    stop: int,
    lookup: _Lookup,
    source_alpha: np.ndarray,
    colours: np.ndarray,
    alpha: np.ndarray,
) -> None:
    """Bilinear, among the samples of one surface."""
    drawn, source_xy, (source, inv_depth), tolerance = lookup
    height, width = inv_depth.shape
    for y in range(start, stop):
        for x in range(drawn.shape[1]):
            if drawn[y, x] == -np.inf:
                continue
            u, v = source_xy[y, x, 0], source_xy[y, x, 1]
            centre = inv_depth[_clamp(int(v), height), _clamp(int(u), width)]
            accum = float4(0, 0, 0, 0)
            alpha_sum = 0.0
            weights = 1e-9
            for row in range(int(v + 0.5) - 1, int(v + 0.5) + 1):
                for column in range(int(u + 0.5) - 1, int(u + 0.5) + 1):
                    at = _clamp(row, height) * width + _clamp(column, width)
                    if abs(inv_depth.flat[at] - centre) <= 2 * tolerance:
                        weight = (1 - abs(row + 0.5 - v)) * (1 - abs(column + 0.5 - u))
                        accum = accum + load4(source, 4 * at) * weight
                        alpha_sum = alpha_sum + source_alpha.flat[at] * weight
                        weights = weights + weight
            store(colours, 4 * (y * drawn.shape[1] + x), accum / weights)
            alpha[y, x] = alpha_sum / weights
