"""Z-buffer rasterisation of inverse depth into another camera, as a mesh cut at depth edges."""

import numpy as np

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.reprojection import reproject, reprojection_matrix
from patchloom.extrapolate.warp.boundary_matting import DOWN, RIGHT, depth_discontinuities
from patchloom.geometry.camera import Camera
from patchloom.native.compiling import inline, kernel
from patchloom.native.threads import parallel_for, thread_count

Corner = tuple[float, ...]
"""In the target: x, y, nearness and one over w. Then x and y in the source."""


def rasterize_depth_mesh(
    rgbd: RGBDFrame, camera: Camera, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each target pixel's nearness, and its place in the source."""
    inv_depth = np.full((camera.height, camera.width), -np.inf, np.float32)
    source_xy = np.zeros((*inv_depth.shape, 2), np.float32)
    padded = np.pad(rgbd.inv_depth, 1, mode="edge")
    cuts = depth_discontinuities(padded, step)
    matrix = reprojection_matrix(rgbd.camera, camera)
    low, high = np.fmin.reduce(padded, axis=1), np.fmax.reduce(padded, axis=1)
    band = -(-camera.height // thread_count())
    parallel_for(
        _draw_rows, camera.height, band, padded, cuts, low, high, matrix, inv_depth, source_xy
    )
    return inv_depth, source_xy


@inline
def _corner(matrix: np.ndarray, x: float, y: float, inv_depth: float) -> Corner:
    u, v, nearness, scale = reproject(matrix, x, y, inv_depth, 1.0)
    return u, v, nearness, scale, float(x), float(y)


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
    area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
    if not (a[3] > 0 and b[3] > 0 and c[3] > 0 and 0 < area < 1e9):
        return
    height, width = inv_depth.shape
    left = int(np.ceil(min(max(min(a[0], b[0], c[0]) - 0.5001, 0.0), width)))
    top = int(np.ceil(min(max(min(a[1], b[1], c[1]) - 0.5001, 0.0), height)))
    right = int(min(max(max(a[0], b[0], c[0]) + 0.5001, 0.0), width))
    bottom = int(min(max(max(a[1], b[1], c[1]) + 0.5001, 0.0), height))
    for y in range(max(top, rows[0]), min(bottom, rows[1])):
        for x in range(left, right):
            dx, dy = x + 0.5 - a[0], y + 0.5 - a[1]
            s = (dx * (c[1] - a[1]) - dy * (c[0] - a[0])) / area
            t = (dy * (b[0] - a[0]) - dx * (b[1] - a[1])) / area
            here = a[2] + s * (b[2] - a[2]) + t * (c[2] - a[2])
            if min(s, t, 1 - s - t) >= -1e-4 and here > inv_depth[y, x]:
                inv_depth[y, x] = here
                source_xy[y, x, 0] = a[4] + s * (b[4] - a[4]) + t * (c[4] - a[4])
                source_xy[y, x, 1] = a[5] + s * (b[5] - a[5]) + t * (c[5] - a[5])


@kernel
def _draw_rows(
    start: int,
    stop: int,
    source: np.ndarray,
    cuts: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    matrix: np.ndarray,
    inv_depth: np.ndarray,
    source_xy: np.ndarray,
) -> None:
    """Draw the cells between the centres of four pixels, into some rows of the target.

    `source` has a margin of one, and each of its rows has its `low` and `high`.
    """
    height, width = source.shape[0] - 2, source.shape[1] - 2
    for row in range(height + 1):
        top, bottom = max(row - 0.5, 0.0), min(row + 0.5, height)
        above = beneath = True
        for corner in range(8):
            line = row + (corner & 1)
            extreme = min(low[row], low[row + 1]) if corner & 2 else max(high[row], high[row + 1])
            _, v, _, scale = reproject(matrix, width * (corner >> 2), line - 0.5, extreme, 1.0)
            above = above and scale > 0 and v < start
            beneath = beneath and scale > 0 and v > stop
        if above or beneath:
            continue
        for column in range(width + 1):
            left, right = max(column - 0.5, 0.0), min(column + 0.5, width)
            if not (
                cuts[row, column] or cuts[row + 1, column] & RIGHT or cuts[row, column + 1] & DOWN
            ):
                a = _corner(matrix, left, top, source[row, column])
                b = _corner(matrix, right, top, source[row, column + 1])
                c = _corner(matrix, right, bottom, source[row + 1, column + 1])
                d = _corner(matrix, left, bottom, source[row + 1, column])
                _draw_triangle(a, b, c, (start, stop), inv_depth, source_xy)
                _draw_triangle(a, c, d, (start, stop), inv_depth, source_xy)
                continue
            # In a torn cell each pixel draws its own quarter, and meets those that it is joined to.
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
                # No place in the source may round to the pixel across the tear.
                u, v = column + 0.02 * (x - column), row + 0.02 * (y - row)
                b, c, d = _with_source(b, u, y), _with_source(c, u, v), _with_source(d, x, v)
                if dx != dy:
                    b, d = d, b
                _draw_triangle(a, b, c, (start, stop), inv_depth, source_xy)
                _draw_triangle(a, c, d, (start, stop), inv_depth, source_xy)
