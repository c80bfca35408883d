"""Depth completion: filling unknown depth and sharpening soft edges, guided by colour."""

import numpy as np
from scipy import ndimage

from patchloom.extrapolate.reprojection import disparity_range
from patchloom.imaging.morphology import dilate, max_filter
from patchloom.native.compiling import kernel
from patchloom.native.simd import dot, load4

_EDGE = 0.08
"""The share of the picture's range of inverse depth that makes a step an edge beyond doubt."""
_HARD = 0.6
"""Edges are hard if one pixel usually takes this much of the step."""
_OPEN_SKY = 0.04
"""Unknown depth this many picture widths from any known is taken to be far away."""
_COLOUR_COST = 60.0
"""In pixels of path, for crossing from black to white."""
_HARD_SHARE = 0.4
"""A map in which this share of the edges is hard has no soft ones to sharpen."""
_LEAST_SLOPE = 0.2
_LOCAL_RISE = 0.45
"""A soft edge is steep where it lies, and makes most of its rise nearby. A ramp does not."""
_FRINGE = 1 / 300
_FRINGE_SHARE = 0.15
"""A pixel joins what is near, if that has this share of so many picture widths around it."""
_DIAGONAL = 1.4
"""The length of a diagonal step."""


def complete_depth(inv_depth: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Fill the NaNs of a inverse depth map, and cut ramps between surfaces down to steps.

    Each such pixel joins the surface that it reaches across the least change of colour.
    """
    known = np.isfinite(inv_depth)
    depth_range = disparity_range(inv_depth)
    if not known.all():
        far = inv_depth[known].min()
        inv_depth = inv_depth.copy()
        inv_depth[~dilate(known, max(2, round(_OPEN_SKY * inv_depth.shape[1])))] = far
        inv_depth = _geodesic_fill(inv_depth, colours)
    ramps = _soft_edges(inv_depth, depth_range)
    if ramps.any() and not ramps.all():
        inv_depth = _geodesic_fill(np.where(ramps, np.float32(np.nan), inv_depth), colours)
        inv_depth = _smooth_outlines(inv_depth, ramps, depth_range)
    return inv_depth


def _smooth_outlines(inv_depth: np.ndarray, ramps: np.ndarray, depth_range: float) -> np.ndarray:
    """Widen what is near to a smooth outline, which takes in its fur and its blurred fringe."""
    reach = max(round(_FRINGE * inv_depth.shape[1]), 1)
    near, far = max_filter(inv_depth, 2 * reach), -max_filter(-inv_depth, 2 * reach)
    is_edge = dilate(ramps, reach) & (near - far > _EDGE * depth_range)
    is_near = (is_edge & (2 * inv_depth > near + far)).astype(np.float32)
    is_beside = ndimage.uniform_filter(is_near, 2 * reach + 1) > _FRINGE_SHARE
    return np.where(is_edge & is_beside & (is_near == 0), max_filter(inv_depth, reach), inv_depth)


def _soft_edges(inv_depth: np.ndarray, depth_range: float) -> np.ndarray:
    """Find the slopes of soft edges. In a map whose edges are hard, slopes are real surfaces."""
    reach = max(3, inv_depth.shape[1] // 200)
    lines = np.concatenate([inv_depth[::8].ravel(), inv_depth.T[::8].ravel()])
    steps = np.abs(np.diff(lines, prepend=lines[0]))
    steepest = ndimage.maximum_filter1d(steps, 2 * reach + 1)
    rise = np.abs(np.roll(lines, reach) - np.roll(lines, -reach))
    edges = (steps == steepest) & (rise > _EDGE * depth_range)
    if (
        not edges.any()
        or np.average(steps[edges] > _HARD * rise[edges], weights=rise[edges]) > _HARD_SHARE
    ):
        return np.zeros(inv_depth.shape, bool)
    slope = (max_filter(inv_depth, 1) + max_filter(-inv_depth, 1)) / 2
    rise = max_filter(inv_depth, reach) + max_filter(-inv_depth, reach)
    wider = max_filter(inv_depth, 3 * reach) + max_filter(-inv_depth, 3 * reach)
    return (
        (rise > _EDGE * depth_range)
        & (slope > _LEAST_SLOPE * rise / reach)
        & (rise > _LOCAL_RISE * wider)
    )


def _geodesic_fill(inv_depth: np.ndarray, colours: np.ndarray) -> np.ndarray:
    unknown = ~np.isfinite(inv_depth)
    cost = np.where(unknown, np.float32(np.inf), np.float32(0))
    inv_depth = inv_depth.copy()
    pixels = np.flatnonzero(unknown)
    for order in (pixels, pixels[::-1].copy()) * 2:
        _geodesic_sweep(order, colours, cost, inv_depth)
    return inv_depth


@kernel
def _geodesic_sweep(
    pixels: np.ndarray, colours: np.ndarray, cost: np.ndarray, inv_depth: np.ndarray
) -> None:
    height, width = inv_depth.shape
    for at in pixels:
        y, x = divmod(at, width)
        colour = load4(colours, 4 * at)
        for row in range(max(y - 1, 0), min(y + 2, height)):
            for column in range(max(x - 1, 0), min(x + 2, width)):
                if cost[row, column] < cost[y, x]:
                    change = load4(colours, 4 * (row * width + column)) - colour
                    path_cost = 1.0 if row == y or column == x else _DIAGONAL
                    path_cost += cost[row, column] + _COLOUR_COST * np.sqrt(dot(change, change) / 3)
                    if path_cost < cost[y, x]:
                        cost[y, x] = path_cost
                        inv_depth[y, x] = inv_depth[row, column]
