"""Making a depth map whole, with hard edges where the picture has them."""

import numpy as np
from scipy import ndimage

from patchloom.extrapolate.frustum import spread
from patchloom.native.compiling import kernel
from patchloom.native.simd import dot, load4
from patchloom.native.threads import in_spans
from patchloom.patches.features import within

_EDGE = 0.08
"""The share of the picture's range of nearness that makes a step an edge beyond doubt."""
_HARD = 0.6
"""Edges are hard if one pixel usually takes this much of the step."""
_OPEN_SKY = 0.04
"""Unknown depth this many picture widths from any known is taken to be far away."""
_COLOUR_COST, _NEARNESS_COST = 60.0, 6.0
"""In pixels of path: for crossing from black to white, and for starting at the nearest depth."""


def mended(near: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Fill the NaNs of a nearness map, and cut ramps between surfaces down to steps.

    Each such pixel joins the surface that it reaches across the least change of colour.
    """
    known, whole = np.isfinite(near), spread(near)
    if not known.all():
        far, near = near[known].min(), near.copy()
        near[~within(known, max(2, round(_OPEN_SKY * near.shape[1])))] = far
        near = _grown(near, colours, whole)
    ramps = _ramps(near, whole)
    if ramps.any() and not ramps.all():
        near = _grown(np.where(ramps, np.float32(np.nan), near), colours, whole)
    return near


def highest(values: np.ndarray, radius: int) -> np.ndarray:
    """Return the largest value in the square around each pixel."""
    result = np.empty_like(values)

    def band(start: int, stop: int) -> None:
        top, reach = max(start - radius, 0), 0
        part = values[top : stop + radius]
        while step := min(reach + 1, radius - reach):
            wider, reach = part.copy(), reach + step
            np.maximum(wider[step:], part[:-step], out=wider[step:])
            np.maximum(wider[:-step], part[step:], out=wider[:-step])
            part = wider.copy()
            np.maximum(part[:, step:], wider[:, :-step], out=part[:, step:])
            np.maximum(part[:, :-step], wider[:, step:], out=part[:, :-step])
        result[start:stop] = part[start - top : stop - top]

    in_spans(band, len(values), max(128, 8 * radius))
    return result


def _ramps(near: np.ndarray, whole: float) -> np.ndarray:
    """Find the slopes of soft edges. In a map whose edges are hard, slopes are real surfaces."""
    reach = max(3, near.shape[1] // 200)
    lines = np.concatenate([near[::8].ravel(), near.T[::8].ravel()])
    steps = np.abs(np.diff(lines, prepend=lines[0]))
    steepest = ndimage.maximum_filter1d(steps, 2 * reach + 1)
    rise = np.abs(np.roll(lines, reach) - np.roll(lines, -reach))
    edges = (steps == steepest) & (rise > _EDGE * whole)
    if not edges.any() or np.average(steps[edges] > _HARD * rise[edges], weights=rise[edges]) > 0.4:
        return np.zeros(near.shape, bool)
    slope = (highest(near, 1) + highest(-near, 1)) / 2
    rise = highest(near, reach) + highest(-near, reach)
    wider = highest(near, 3 * reach) + highest(-near, 3 * reach)
    return (rise > _EDGE * whole) & (slope > 0.2 * rise / reach) & (rise > 0.45 * wider)


def _grown(near: np.ndarray, colours: np.ndarray, whole: float) -> np.ndarray:
    unknown = ~np.isfinite(near)
    # What has no depth was most often in a scanner's shadow, so the far side has a head start.
    cost = (near - np.nanmin(near)) * np.float32(_NEARNESS_COST / whole)
    cost[unknown], near = np.inf, near.copy()
    waiting = np.flatnonzero(unknown)
    for sweep in range(4):
        _grow(np.ascontiguousarray(waiting[:: 1 - sweep % 2 * 2]), colours, cost, near)
    return near


@kernel
def _grow(waiting: np.ndarray, colours: np.ndarray, cost: np.ndarray, near: np.ndarray) -> None:
    height, width = near.shape
    for at in waiting:
        y, x = divmod(at, width)
        own = load4(colours, 4 * at)
        for row in range(max(y - 1, 0), min(y + 2, height)):
            for column in range(max(x - 1, 0), min(x + 2, width)):
                if cost[row, column] < cost[y, x]:
                    change = load4(colours, 4 * (row * width + column)) - own
                    way = 1.0 if row == y or column == x else 1.4
                    way += cost[row, column] + _COLOUR_COST * np.sqrt(dot(change, change) / 3)
                    if way < cost[y, x]:
                        cost[y, x], near[y, x] = way, near[row, column]
