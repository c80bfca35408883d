"""Depth completion: filling unknown depth and sharpening soft edges, guided by colour."""

import numpy as np
from scipy import ndimage

from patchloom.extrapolate.reprojection import disparity_range
from patchloom.native.compiling import kernel
from patchloom.native.simd import dot, load4
from patchloom.native.threads import parallel_for
from patchloom.patches.features import dilate

_EDGE = 0.08
"""The share of the picture's range of nearness that makes a step an edge beyond doubt."""
_HARD = 0.6
"""Edges are hard if one pixel usually takes this much of the step."""
_OPEN_SKY = 0.04
"""Unknown depth this many picture widths from any known is taken to be far away."""
_COLOUR_COST, _INV_DEPTH_COST = 60.0, 6.0
"""In pixels of path: for crossing from black to white, and for starting at the nearest depth."""


def complete_depth(inv_depth: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Fill the NaNs of a nearness map, and cut ramps between surfaces down to steps.

    Each such pixel joins the surface that it reaches across the least change of colour.
    """
    known = np.isfinite(inv_depth)
    depth_range = disparity_range(inv_depth)
    if not known.all():
        far = inv_depth[known].min()
        inv_depth = inv_depth.copy()
        inv_depth[~dilate(known, max(2, round(_OPEN_SKY * inv_depth.shape[1])))] = far
        inv_depth = _geodesic_fill(inv_depth, colours, depth_range)
    ramps = _soft_edges(inv_depth, depth_range)
    if ramps.any() and not ramps.all():
        inv_depth = _geodesic_fill(
            np.where(ramps, np.float32(np.nan), inv_depth), colours, depth_range
        )
    return inv_depth


def max_filter(values: np.ndarray, radius: int) -> np.ndarray:
    """Return the largest value in the square around each pixel."""
    result = np.empty_like(values)

    def band(start: int, stop: int) -> None:
        top = max(start - radius, 0)
        reach = 0
        rows = values[top : stop + radius]
        while step := min(reach + 1, radius - reach):
            wider = rows.copy()
            reach = reach + step
            np.maximum(wider[step:], rows[:-step], out=wider[step:])
            np.maximum(wider[:-step], rows[step:], out=wider[:-step])
            rows = wider.copy()
            np.maximum(rows[:, step:], wider[:, :-step], out=rows[:, step:])
            np.maximum(rows[:, :-step], wider[:, step:], out=rows[:, :-step])
        result[start:stop] = rows[start - top : stop - top]

    parallel_for(band, len(values), max(128, 8 * radius))
    return result


def _soft_edges(inv_depth: np.ndarray, depth_range: float) -> np.ndarray:
    """Find the slopes of soft edges. In a map whose edges are hard, slopes are real surfaces."""
    reach = max(3, inv_depth.shape[1] // 200)
    lines = np.concatenate([inv_depth[::8].ravel(), inv_depth.T[::8].ravel()])
    steps = np.abs(np.diff(lines, prepend=lines[0]))
    steepest = ndimage.maximum_filter1d(steps, 2 * reach + 1)
    rise = np.abs(np.roll(lines, reach) - np.roll(lines, -reach))
    edges = (steps == steepest) & (rise > _EDGE * depth_range)
    if not edges.any() or np.average(steps[edges] > _HARD * rise[edges], weights=rise[edges]) > 0.4:
        return np.zeros(inv_depth.shape, bool)
    slope = (max_filter(inv_depth, 1) + max_filter(-inv_depth, 1)) / 2
    rise = max_filter(inv_depth, reach) + max_filter(-inv_depth, reach)
    wider = max_filter(inv_depth, 3 * reach) + max_filter(-inv_depth, 3 * reach)
    return (rise > _EDGE * depth_range) & (slope > 0.2 * rise / reach) & (rise > 0.45 * wider)


def _geodesic_fill(inv_depth: np.ndarray, colours: np.ndarray, depth_range: float) -> np.ndarray:
    unknown = ~np.isfinite(inv_depth)
    # What has no depth was most often in a scanner's shadow, so the far side has a head start.
    cost = (inv_depth - np.nanmin(inv_depth)) * np.float32(_INV_DEPTH_COST / depth_range)
    cost[unknown] = np.inf
    inv_depth = inv_depth.copy()
    pixels = np.flatnonzero(unknown)
    for sweep in range(4):
        _geodesic_sweep(
            np.ascontiguousarray(pixels[:: 1 - sweep % 2 * 2]), colours, cost, inv_depth
        )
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
                    path_cost = 1.0 if row == y or column == x else 1.4
                    path_cost += cost[row, column] + _COLOUR_COST * np.sqrt(dot(change, change) / 3)
                    if path_cost < cost[y, x]:
                        cost[y, x] = path_cost
                        inv_depth[y, x] = inv_depth[row, column]
