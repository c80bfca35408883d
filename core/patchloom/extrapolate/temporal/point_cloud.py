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
from patchloom.imaging.morphology import dilate
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import load4, store
from patchloom.native.threads import parallel_for

RGB = slice(4, 7)
STEP = 8
EMPTY = np.empty((0, 9), np.float32)
OCCLUDED, VISIBLE, FREE_SPACE_VIOLATION = range(3)
"""A point is behind a frame's surface or out of view, on that surface, or in front of it."""

_MAX_RADIUS = 8.0
"""A point is drawn no more than this many pixels from its centre."""
_MIN_WEIGHT = 0.12
"""A pixel that splats cover less than this stays a hole, so outlines do not grow."""


class Splats(NamedTuple):
    """Flat indices of pixels, and what a cloud shows there."""

    pixels: np.ndarray
    colours: np.ndarray
    inv_depth: np.ndarray


class _DepthTest(NamedTuple):
    """An `AnalysedFrame` as kernels take it. The matrix projects the world into it."""

    matrix: np.ndarray
    inv_depth: np.ndarray
    max_inv_depth: np.ndarray
    unmixed: np.ndarray
    tolerance: float
    margin: float


class _Viewport(NamedTuple):
    matrix: np.ndarray
    focal: float
    holes: np.ndarray


def _depth_test(frame: AnalysedFrame) -> _DepthTest:
    camera, max_inv_depth, tolerance, margin = frame.free_space
    matrix = projection_matrix(camera)
    return _DepthTest(matrix, frame.rgbd.inv_depth, max_inv_depth, frame.unmixed, tolerance, margin)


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
    """Return each point's visibility in a frame, and its flat pixel there or -1."""
    states = np.empty(len(points), np.uint8)
    pixels = np.empty(len(points), np.int32)
    parallel_for(_classify, len(points), 65536, points, _depth_test(analysed), states, pixels)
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
    target = _Viewport(projection_matrix(camera), camera.focal[0], dilate(wanted, 3))
    parallel_for(_project_splats, len(points), 65536, points, _depth_test(source), target, splats)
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
    frame: _DepthTest,
    states: np.ndarray,
    pixels: np.ndarray,
) -> None:
    matrix, inv_depth, max_inv_depth, unmixed, tolerance, margin = frame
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
    source: _DepthTest,
    target: _Viewport,
    splats: np.ndarray,
) -> None:
    """Give each point its x, y, inverse depth and radius. The radius is 0 if it is not drawn."""
    height, width = target.holes.shape
    for n in range(start, stop):
        x, y, z, w = points[n, 0], points[n, 1], points[n, 2], points[n, 3]
        u, v, inv_depth, scale = reproject(target.matrix, x, y, z, w)
        splats[n, 3] = 0
        if not (scale > 0 and -1 < u < width + 1 and -1 < v < height + 1):
            continue
        at, in_source = reproject_to_pixel(source.matrix, x, y, z, w, source.inv_depth.shape)
        if at < 0:
            is_drawn = True
        elif target.holes[min(int(v), height - 1), min(int(u), width - 1)]:
            is_drawn = in_source <= source.max_inv_depth.flat[at] + source.margin
        else:
            is_drawn = in_source < source.inv_depth.flat[at] - source.margin
        if is_drawn:
            splats[n, 0] = u - 0.5
            splats[n, 1] = v - 0.5
            splats[n, 2] = inv_depth
            splats[n, 3] = min(max(target.focal * scale, 1.0), _MAX_RADIUS)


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
                        if weight > _MIN_WEIGHT:
                            inv_depth[y, x] = max(inv_depth[y, x], point_depth)
                    elif abs(point_depth - inv_depth[y, x]) <= thickness:
                        at = 4 * (y * width + x)
                        store(colours, at, load4(colours, at) + load4(points, 9 * n + 4) * weight)
                        weights[y, x] += weight
