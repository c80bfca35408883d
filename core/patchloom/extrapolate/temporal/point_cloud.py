"""Pixels kept as points in the world, so that no move of the camera resamples them twice.

A cloud is float32 `(n, 9)`: a homogeneous position, a colour, and the step that it is from. The
position is scaled so that, in any camera, a point is `focal / w` pixels wide.
"""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.reprojection import projection_matrix, reproject, reproject_to_pixel
from patchloom.extrapolate.temporal.motion_mask import AnalysedFrame
from patchloom.geometry.camera import Camera
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import load4, store
from patchloom.native.threads import parallel_for
from patchloom.patches.features import dilate

RGB = slice(4, 7)
STEP = 8
EMPTY = np.empty((0, 9), np.float32)
OCCLUDED, VISIBLE, FREE_SPACE_VIOLATION = range(3)
"""What a frame says of a point: nothing, that it shows its surface, or that it sees through."""

_MAX_RADIUS = 8.0
"""A point is drawn no more than this many pixels from its centre."""
_MIN_WEIGHT = 0.12


class Splats(NamedTuple):
    """Flat indices of pixels, and what a cloud shows there."""

    pixels: np.ndarray
    colours: np.ndarray
    inv_depth: np.ndarray


def unproject(rgbd: RGBDFrame, mask: np.ndarray, step: int) -> np.ndarray:
    pixels = np.flatnonzero(mask)
    points = np.empty((len(pixels), 9), np.float32)
    matrix = np.linalg.inv(projection_matrix(rgbd.camera)) * rgbd.camera.focal[0]
    colours = np.ascontiguousarray(rgbd.colours)
    inv_depth = np.ascontiguousarray(rgbd.inv_depth)
    parallel_for(_unproject, len(pixels), 65536, pixels, colours, inv_depth, matrix, step, points)
    return points


def classify_visibility(
    points: np.ndarray, analysed: AnalysedFrame
) -> tuple[np.ndarray, np.ndarray]:
    """Return the frame's verdict on each point, and its flat pixel there or -1."""
    states = np.empty(len(points), np.uint8)
    pixels = np.empty(len(points), np.int32)
    camera, max_inv_depth, tolerance, margin = analysed.free_space
    seen = (
        projection_matrix(camera),
        analysed.rgbd.inv_depth,
        max_inv_depth,
        analysed.unmixed,
        tolerance,
        margin,
    )
    parallel_for(_classify, len(points), 65536, points, *seen, states, pixels)
    return states, pixels


def splat(
    points: np.ndarray, camera: Camera, wanted: np.ndarray, tolerance: float, source: AnalysedFrame
) -> Splats:
    """Draw the points that `source` hides, and in a mask also those that it may be showing."""
    if not len(points):
        return Splats(np.empty(0, int), points[:, :4], points[:, 0])
    inv_depth = np.full(wanted.shape, -np.inf, np.float32)
    colours = np.zeros((*inv_depth.shape, 4), np.float32)
    weights = np.zeros_like(inv_depth)
    splats = np.empty((len(points), 4), np.float32)
    free_space = source.free_space
    seen = (
        projection_matrix(free_space.camera),
        source.rgbd.inv_depth,
        free_space.max_inv_depth,
        free_space.margin,
    )
    view = (projection_matrix(camera), camera.focal[0], dilate(wanted, 3))
    parallel_for(_project_splats, len(points), 65536, points, *seen, *view, splats)
    _accumulate_splats(points, splats, 2 * tolerance, inv_depth, colours, weights)
    pixels = np.flatnonzero(weights > _MIN_WEIGHT)
    return Splats(
        pixels,
        colours.reshape(-1, 4)[pixels] / weights.flat[pixels][:, None],
        inv_depth.flat[pixels],
    )


@kernel
def _unproject(
    start: int,
    stop: int,
    pixels: np.ndarray,
    colours: np.ndarray,
    inv_depth: np.ndarray,
    matrix: np.ndarray,
    step: int,
    points: np.ndarray,
) -> None:
    for number in range(start, stop):
        y, x = divmod(pixels[number], inv_depth.shape[1])
        for axis in range(4):
            across = matrix[axis, 0] * (x + 0.5) + matrix[axis, 1] * (y + 0.5)
            points[number, axis] = across + matrix[axis, 2] * inv_depth[y, x] + matrix[axis, 3]
        store(points, 9 * number + 4, load4(colours, 4 * pixels[number]))
        points[number, STEP] = step


@kernel
def _classify(
    start: int,
    stop: int,
    points: np.ndarray,
    matrix: np.ndarray,
    inv_depth: np.ndarray,
    max_inv_depth: np.ndarray,
    unmixed: np.ndarray,
    tolerance: float,
    margin: float,
    states: np.ndarray,
    pixels: np.ndarray,
) -> None:
    for n in range(start, stop):
        at, point_depth = reproject_to_pixel(
            matrix, points[n, 0], points[n, 1], points[n, 2], points[n, 3], inv_depth.shape
        )
        states[n] = OCCLUDED
        pixels[n] = at
        if at >= 0 and point_depth > max_inv_depth.flat[at] + margin:
            states[n] = FREE_SPACE_VIOLATION
        elif at >= 0 and unmixed.flat[at] and point_depth > inv_depth.flat[at] - tolerance:
            states[n] = VISIBLE


@kernel
def _project_splats(
    start: int,
    stop: int,
    points: np.ndarray,
    to_source: np.ndarray,
    source: np.ndarray,
    max_inv_depth: np.ndarray,
    margin: float,
    to_target: np.ndarray,
    focal: float,
    wanted: np.ndarray,
    splats: np.ndarray,
) -> None:
    """Give each point its `(x, y, nearness, radius)`, with a radius of zero if it is not drawn."""
    height, width = wanted.shape
    for n in range(start, stop):
        x, y, z, w = points[n, 0], points[n, 1], points[n, 2], points[n, 3]
        u, v, inv_depth, scale = reproject(to_target, x, y, z, w)
        splats[n, 3] = 0
        if not (scale > 0 and -1 < u < width + 1 and -1 < v < height + 1):
            continue
        at, point_depth = reproject_to_pixel(to_source, x, y, z, w, max_inv_depth.shape)
        in_hole = wanted[min(int(v), height - 1), min(int(u), width - 1)]
        if at < 0 or (
            point_depth <= max_inv_depth.flat[at] + margin
            if in_hole
            else point_depth < source.flat[at] - margin
        ):
            splats[n, 0] = u - 0.5
            splats[n, 1] = v - 0.5
            splats[n, 2] = inv_depth
            splats[n, 3] = min(max(focal * scale, 1.0), _MAX_RADIUS)


@inline
def _covering(centre: float, radius: float, size: int) -> range:
    return range(max(int(np.ceil(centre - radius)), 0), min(int(centre + radius + 1), size))


@kernel
def _accumulate_splats(
    points: np.ndarray,
    splats: np.ndarray,
    thickness: float,
    inv_depth: np.ndarray,
    colours: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Find the nearest surface, and then average the points that lie on it."""
    height, width = inv_depth.shape
    for averaging in range(2):
        for n in range(len(splats)):
            u = splats[n, 0]
            v = splats[n, 1]
            point_depth = splats[n, 2]
            radius = splats[n, 3]
            if radius == 0:
                continue
            for y in _covering(v, radius, height):
                for x in _covering(u, radius, width):
                    weight = (1 - abs(x - u) / radius) * (1 - abs(y - v) / radius)
                    if not averaging:
                        inv_depth[y, x] = (
                            max(inv_depth[y, x], point_depth)
                            if weight > _MIN_WEIGHT
                            else inv_depth[y, x]
                        )
                    elif abs(point_depth - inv_depth[y, x]) <= thickness:
                        at = 4 * (y * width + x)
                        store(colours, at, load4(colours, at) + load4(points, 9 * n + 4) * weight)
                        weights[y, x] += weight
