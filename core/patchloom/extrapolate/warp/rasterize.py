"""Z-buffer rasterisation of inverse depth into another camera, as a mesh cut at depth edges."""

import math
from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.reprojection import reproject, reprojection_matrix
from patchloom.extrapolate.warp.boundary_matting import DOWN, RIGHT, depth_discontinuities
from patchloom.geometry.camera import Camera
from patchloom.geometry.meshes.rasterize import barycentric, doubled_area, interpolate, pixel_span
from patchloom.native.compiling import inline, kernel
from patchloom.native.threads import parallel_for, thread_count

Corner = tuple[float, ...]
"""In the target: x, y, inverse depth and one over w. Then x and y in the source."""

_EDGE_SLACK = 1e-4
"""Triangles overlap by this much, so that rounding leaves no crack between them."""
_INSET = 0.02
"""In pixels: more than float32 rounds by."""


class _DepthMesh(NamedTuple):
    inv_depth: np.ndarray
    """With a margin of one pixel."""
    cuts: np.ndarray
    """Its `depth_discontinuities`."""
    low: np.ndarray
    high: np.ndarray
    """The range of each of its rows."""
    matrix: np.ndarray
    """4×4, to the target."""


def rasterize_depth_mesh(
    rgbd: RGBDFrame, camera: Camera, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each target pixel's inverse depth, and its place in the source."""
    inv_depth = np.full((camera.height, camera.width), -np.inf, np.float32)
    source_xy = np.zeros((*inv_depth.shape, 2), np.float32)
    padded = np.pad(rgbd.inv_depth, 1, mode="edge")
    cuts = depth_discontinuities(padded, tolerance)
    matrix = reprojection_matrix(rgbd.camera, camera)
    low = np.fmin.reduce(padded, axis=1)
    high = np.fmax.reduce(padded, axis=1)
    mesh = _DepthMesh(padded, cuts, low, high, matrix)
    band = math.ceil(camera.height / thread_count())
    parallel_for(_draw_rows, camera.height, band, mesh, inv_depth, source_xy)
    return inv_depth, source_xy


@inline
def _corner(matrix: np.ndarray, x: float, y: float, inv_depth: float) -> Corner:
    u, v, target_inv_depth, scale = reproject(matrix, x, y, inv_depth, 1.0)
    return u, v, target_inv_depth, scale, float(x), float(y)


@inline
def _with_source(corner: Corner, x: float, y: float) -> Corner:
    return corner[0], corner[1], corner[2], corner[3], x, y


@inline
def _draw_triangle(
    a: Corner,
    b: Corner,
    c: Corner,
    rows: tuple[int, int],
    inv_depth: np.ndarray,
    source_xy: np.ndarray,
) -> None:
    area = doubled_area(a, b, c)
    if not (a[3] > 0 and b[3] > 0 and c[3] > 0 and 0 < area < 1e9):
        return
    left, right = pixel_span(a[0], b[0], c[0], _EDGE_SLACK, inv_depth.shape[1])
    top, bottom = pixel_span(a[1], b[1], c[1], _EDGE_SLACK, inv_depth.shape[0])
    for y in range(max(top, rows[0]), min(bottom, rows[1])):
        for x in range(left, right):
            u, v = barycentric(a, b, c, area, x, y)
            here = interpolate(a, b, c, 2, u, v)
            if min(u, v, 1 - u - v) >= -_EDGE_SLACK and here > inv_depth[y, x]:
                inv_depth[y, x] = here
                source_xy[y, x, 0] = interpolate(a, b, c, 4, u, v)
                source_xy[y, x, 1] = interpolate(a, b, c, 5, u, v)


@kernel
def _draw_rows(
    start: int, stop: int, mesh: _DepthMesh, inv_depth: np.ndarray, source_xy: np.ndarray
) -> None:
    """Draw the cells between the centres of four pixels, into some rows of the target."""
    source, cuts, low, high, matrix = mesh
    height, width = source.shape[0] - 2, source.shape[1] - 2
    for row in range(height + 1):
        top, bottom = max(row - 0.5, 0.0), min(row + 0.5, height)
        # Skip a row of cells whose bounding box lands wholly above or beneath these rows.
        above = beneath = True
        for corner in range(8):
            line = row + (corner & 1)
            extreme = min(low[row], low[row + 1]) if corner & 2 else max(high[row], high[row + 1])
            _, v, _, scale = reproject(matrix, width * (corner >> 2), line - 0.5, extreme, 1.0)
            above = above and scale > 0 and v < start
            beneath = beneath and scale > 0 and v > stop
        if above or beneath:
            continue
        b = c = _corner(matrix, 0.0, top, 0.0)
        last_whole = -2
        for column in range(width + 1):
            left, right = max(column - 0.5, 0.0), min(column + 0.5, width)
            if not (
                cuts[row, column] or cuts[row + 1, column] & RIGHT or cuts[row, column + 1] & DOWN
            ):
                a, d = b, c
                if column != last_whole + 1:
                    a = _corner(matrix, left, top, source[row, column])
                    d = _corner(matrix, left, bottom, source[row + 1, column])
                last_whole = column
                b = _corner(matrix, right, top, source[row, column + 1])
                c = _corner(matrix, right, bottom, source[row + 1, column + 1])
                _draw_triangle(a, b, c, (start, stop), inv_depth, source_xy)
                _draw_triangle(a, c, d, (start, stop), inv_depth, source_xy)
                continue
            # In a cell that is cut, each pixel draws its own quarter, and meets those that it is
            # joined to.
            for quarter in range(4):
                dy, dx = quarter >> 1, quarter & 1
                here = source[row + dy, column + dx]
                if np.isnan(here):
                    continue
                beside = source[row + dy, column + 1 - dx]
                below = source[row + 1 - dy, column + dx]
                across = not cuts[row + dy, column] & RIGHT
                along = not cuts[row, column + dx] & DOWN
                opposite = (across and not cuts[row, column + 1 - dx] & DOWN) or (
                    along and not cuts[row + 1 - dy, column] & RIGHT
                )
                accum = here + (beside if across else 0) + (below if along else 0)
                accum += source[row + 1 - dy, column + 1 - dx] if opposite else 0
                x, y = right if dx else left, bottom if dy else top
                a = _corner(matrix, x, y, here)
                b = _corner(matrix, column, y, (here + beside) / 2 if across else here)
                c = _corner(matrix, column, row, accum / (1 + across + along + opposite))
                d = _corner(matrix, x, row, (here + below) / 2 if along else here)
                # No place in the source may round to the pixel across the discontinuity.
                u, v = column + _INSET * (x - column), row + _INSET * (y - row)
                b, c, d = _with_source(b, u, y), _with_source(c, u, v), _with_source(d, x, v)
                if dx != dy:
                    b, d = d, b
                _draw_triangle(a, b, c, (start, stop), inv_depth, source_xy)
                _draw_triangle(a, c, d, (start, stop), inv_depth, source_xy)
