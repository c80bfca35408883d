"""Each patch's shift by inverse compositional Gauss-Newton, and a dense flow from those.

Flows here are `(2, height, width)`, with the margins of a `Level`.
"""

import numpy as np

from patchloom.imaging.optical_flow.pyramid import MARGIN, PATCH, Level
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import full8, load8, maximum, store, total

STRIDE = 3
_STEPS = 8
_SETTLED = 0.03**2
"""A step's square, in pixels, beneath which a patch stays."""
_LEAST_WEIGHT = 20.0
"""Of a patch's 64 pixels. With fewer to match, it keeps its coarser shift."""
_DAMPING = 10.0
"""Keeps a patch on a plain surface or a straight edge from sliding."""
_NO_MATCH = 1e30


@inline
def _locate(shape: tuple[int, int], x: int, y: int, u: float, v: float) -> tuple[int, float, float]:
    """Return the flat index of a shifted patch, within the margins, and its fractions."""
    across = min(max(x + u, 0.0), shape[1] - PATCH - 2.0)
    down = min(max(y + v, 0.0), shape[0] - PATCH - 2.0)
    return int(down) * shape[1] + int(across), across - int(across), down - int(down)


@inline
def _compare(
    one: Level, other: Level, x: int, y: int, u: float, v: float
) -> tuple[float, float, float]:
    """Return a patch's variance of error at a shift, and the Gauss-Newton step from there."""
    width = one.grey.shape[1]
    there, across, down = _locate(one.grey.shape, x, y, u, v)
    nearest = int(across + 0.5) + int(down + 0.5) * width
    right, lower = full8(across), full8(down)
    here = y * width + x
    count = errors = squares = ex = ey = sx = sy = xx = xy = yy = full8(0.0)
    above = load8(other.grey, there)
    above = above + (load8(other.grey, there + 1) - above) * right
    for _ in range(PATCH):
        below = load8(other.grey, there + width)
        below = below + (load8(other.grey, there + width + 1) - below) * right
        weight = load8(one.weights, here) * load8(other.weights, there + nearest)
        error = (above + (below - above) * lower - load8(one.grey, here)) * weight
        dx = (load8(one.grey, here + 1) - load8(one.grey, here - 1)) * weight
        dy = (load8(one.grey, here + width) - load8(one.grey, here - width)) * weight
        count, errors, squares = count + weight, errors + error, squares + error * error
        ex, ey, sx, sy = ex + error * dx, ey + error * dy, sx + dx, sy + dy
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
        above = below
        here += width
        there += width
    weights = total(count)
    if weights < _LEAST_WEIGHT:
        return _NO_MATCH, 0.0, 0.0
    mean, gx, gy = total(errors) / weights, total(sx), total(sy)
    a = total(xx) - gx * gx / weights + _DAMPING
    b = total(xy) - gx * gy / weights
    c = total(yy) - gy * gy / weights + _DAMPING
    p, q = total(ex) - mean * gx, total(ey) - mean * gy
    scale = -2 / (a * c - b * b)  # The differences above span two pixels.
    return total(squares) / weights - mean * mean, scale * (c * p - b * q), scale * (a * q - b * p)


@inline
def _corner(number: int, side: int) -> int:
    return MARGIN + min(number * STRIDE, side - 2 * MARGIN - PATCH)


@kernel
def search_patches(one: Level, other: Level, flow: np.ndarray, shifts: np.ndarray) -> None:
    """Start from `flow`, and leave in `shifts` each patch's u, v and error."""
    rows, columns, _ = shifts.shape
    height, width = one.grey.shape
    for sweep in range(2):
        sign = 1 - 2 * sweep
        for number in range(rows * columns):
            row, column = divmod(rows * columns - 1 - number if sweep else number, columns)
            x, y = _corner(column, width), _corner(row, height)
            first_u, first_v = (
                flow[0, y + PATCH // 2, x + PATCH // 2],
                flow[1, y + PATCH // 2, x + PATCH // 2],
            )
            u, v, least = first_u, first_v, _NO_MATCH
            if sweep:
                u, v, least = shifts[row, column, 0], shifts[row, column, 1], shifts[row, column, 2]
            du = dv = 0.0
            # One loop serves the start, two neighbours and the steps: `_compare` is inlined once.
            for trial in range(sweep, 3 + _STEPS):
                next_u, next_v = u + du, v + dv
                if trial and least == _NO_MATCH:
                    break
                if 0 < trial < 3:
                    i, j = row - sign * (trial == 1), column - sign * (trial == 2)
                    if not (0 <= i < rows and 0 <= j < columns):
                        continue
                    next_u, next_v = shifts[i, j, 0], shifts[i, j, 1]
                    if abs(next_u - u) + abs(next_v - v) < 0.25:
                        continue
                elif trial and not _SETTLED < du * du + dv * dv < PATCH**2:
                    break
                error, step_u, step_v = _compare(one, other, x, y, next_u, next_v)
                if error < least:
                    u, v, du, dv, least = next_u, next_v, step_u, step_v, error
                elif trial >= 3:
                    du, dv = du / 4, dv / 4
            shifts[row, column, 0], shifts[row, column, 1], shifts[row, column, 2] = u, v, least


@kernel
def densify(one: Level, other: Level, shifts: np.ndarray, sums: np.ndarray) -> None:
    """Add to `sums` each patch's u, v and 1, weighted by how well it explains each pixel."""
    height, width = one.grey.shape
    plane = height * width
    for row in range(shifts.shape[0]):
        for column in range(shifts.shape[1]):
            x, y = _corner(column, width), _corner(row, height)
            u, v = shifts[row, column, 0], shifts[row, column, 1]
            trust = full8(1e-3 if shifts[row, column, 2] > _NO_MATCH / 2 else 1.0)
            there, across, down = _locate(one.grey.shape, x, y, u, v)
            right, lower = full8(across), full8(down)
            here = y * width + x
            above = load8(other.grey, there)
            above = above + (load8(other.grey, there + 1) - above) * right
            for _ in range(PATCH):
                below = load8(other.grey, there + width)
                below = below + (load8(other.grey, there + width + 1) - below) * right
                error = above + (below - above) * lower - load8(one.grey, here)
                weight = trust / maximum(error * error * load8(one.weights, here), full8(4.0))
                store(sums, here, load8(sums, here) + weight * u)
                store(sums, plane + here, load8(sums, plane + here) + weight * v)
                store(sums, 2 * plane + here, load8(sums, 2 * plane + here) + weight)
                above = below
                here += width
                there += width
