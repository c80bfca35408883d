"""Pixels kept as points in the world, so that no move of the camera resamples them twice.

A cloud is float32 `(n, 9)`: a homogeneous position, a colour, and the step that it is from. The
position is scaled so that, in any camera, a point is `focal / w` pixels wide.
"""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.frustum import carried, frustum, pixel_of
from patchloom.extrapolate.plates import Plate
from patchloom.extrapolate.sights import Sight
from patchloom.geometry.camera import Camera
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import load4, store
from patchloom.native.threads import in_spans
from patchloom.patches.features import within

RGB, STEP = slice(4, 7), 8
EMPTY = np.empty((0, 9), np.float32)
HIDDEN, SHOWN, GONE = range(3)
"""What a frame says of a point: nothing, that it shows its surface, or that it sees through."""

_WIDEST = 8.0
"""A point is drawn no more than this many pixels from its centre."""
_COVERED = 0.12


class Drawing(NamedTuple):
    """Flat indices of pixels, and what a cloud shows there."""

    pixels: np.ndarray
    colours: np.ndarray
    near: np.ndarray


def cloud_of(plate: Plate, mask: np.ndarray, step: int) -> np.ndarray:
    pixels = np.flatnonzero(mask)
    points = np.empty((len(pixels), 9), np.float32)
    matrix = np.linalg.inv(frustum(plate.camera)) * plate.camera.focal[0]
    colours, near = np.ascontiguousarray(plate.colours), np.ascontiguousarray(plate.near)
    in_spans(_lift, len(pixels), 65536, pixels, colours, near, matrix, step, points)
    return points


def judge(points: np.ndarray, sight: Sight) -> tuple[np.ndarray, np.ndarray]:
    """Return the frame's verdict on each point, and its flat pixel there or -1."""
    verdicts, pixels = np.empty(len(points), np.uint8), np.empty(len(points), np.int32)
    camera, nearest, tolerance, slack = sight.witness
    seen = (frustum(camera), sight.plate.near, nearest, sight.pure, tolerance, slack)
    in_spans(_judge, len(points), 65536, points, *seen, verdicts, pixels)
    return verdicts, pixels


def draw(
    points: np.ndarray, camera: Camera, wanted: np.ndarray, tolerance: float, source: Sight
) -> Drawing:
    """Draw the points that `source` hides, and in a mask also those that it may be showing."""
    if not len(points):
        return Drawing(np.empty(0, int), points[:, :4], points[:, 0])
    near = np.full(wanted.shape, -np.inf, np.float32)
    colours, weights = np.zeros((*near.shape, 4), np.float32), np.zeros_like(near)
    spots = np.empty((len(points), 4), np.float32)
    witness = source.witness
    seen = (frustum(witness.camera), source.plate.near, witness.nearest, witness.slack)
    view = (frustum(camera), camera.focal[0], within(wanted, 3))
    in_spans(_place, len(points), 65536, points, *seen, *view, spots)
    _splat(points, spots, 2 * tolerance, near, colours, weights)
    pixels = np.flatnonzero(weights > _COVERED)
    return Drawing(
        pixels, colours.reshape(-1, 4)[pixels] / weights.flat[pixels][:, None], near.flat[pixels]
    )


@kernel
def _lift(
    start: int,
    stop: int,
    pixels: np.ndarray,
    colours: np.ndarray,
    near: np.ndarray,
    matrix: np.ndarray,
    step: int,
    points: np.ndarray,
) -> None:
    for number in range(start, stop):
        y, x = divmod(pixels[number], near.shape[1])
        for axis in range(4):
            across = matrix[axis, 0] * (x + 0.5) + matrix[axis, 1] * (y + 0.5)
            points[number, axis] = across + matrix[axis, 2] * near[y, x] + matrix[axis, 3]
        store(points, 9 * number + 4, load4(colours, 4 * pixels[number]))
        points[number, STEP] = step


@kernel
def _judge(
    start: int,
    stop: int,
    points: np.ndarray,
    matrix: np.ndarray,
    near: np.ndarray,
    nearest: np.ndarray,
    pure: np.ndarray,
    tolerance: float,
    slack: float,
    verdicts: np.ndarray,
    pixels: np.ndarray,
) -> None:
    for n in range(start, stop):
        at, own = pixel_of(
            matrix, points[n, 0], points[n, 1], points[n, 2], points[n, 3], near.shape
        )
        verdicts[n], pixels[n] = HIDDEN, at
        if at >= 0 and own > nearest.flat[at] + slack:
            verdicts[n] = GONE
        elif at >= 0 and pure.flat[at] and own > near.flat[at] - tolerance:
            verdicts[n] = SHOWN


@kernel
def _place(
    start: int,
    stop: int,
    points: np.ndarray,
    to_source: np.ndarray,
    source: np.ndarray,
    nearest: np.ndarray,
    slack: float,
    to_target: np.ndarray,
    focal: float,
    wanted: np.ndarray,
    spots: np.ndarray,
) -> None:
    """Give each point its `(x, y, nearness, radius)`, with a radius of zero if it is not drawn."""
    height, width = wanted.shape
    for n in range(start, stop):
        x, y, z, w = points[n, 0], points[n, 1], points[n, 2], points[n, 3]
        u, v, near, scale = carried(to_target, x, y, z, w)
        spots[n, 3] = 0
        if not (scale > 0 and -1 < u < width + 1 and -1 < v < height + 1):
            continue
        at, own = pixel_of(to_source, x, y, z, w, nearest.shape)
        in_hole = wanted[min(int(v), height - 1), min(int(u), width - 1)]
        if at < 0 or (
            own <= nearest.flat[at] + slack if in_hole else own < source.flat[at] - slack
        ):
            spots[n, 0], spots[n, 1], spots[n, 2] = u - 0.5, v - 0.5, near
            spots[n, 3] = min(max(focal * scale, 1.0), _WIDEST)


@inline
def _covering(centre: float, radius: float, size: int) -> range:
    return range(max(int(np.ceil(centre - radius)), 0), min(int(centre + radius + 1), size))


@kernel
def _splat(
    points: np.ndarray,
    spots: np.ndarray,
    thickness: float,
    near: np.ndarray,
    colours: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Find the nearest surface, and then average the points that lie on it."""
    height, width = near.shape
    for averaging in range(2):
        for n in range(len(spots)):
            u, v, own, radius = spots[n, 0], spots[n, 1], spots[n, 2], spots[n, 3]
            if radius == 0:
                continue
            for y in _covering(v, radius, height):
                for x in _covering(u, radius, width):
                    weight = (1 - abs(x - u) / radius) * (1 - abs(y - v) / radius)
                    if not averaging:
                        near[y, x] = max(near[y, x], own) if weight > _COVERED else near[y, x]
                    elif abs(own - near[y, x]) <= thickness:
                        at = 4 * (y * width + x)
                        store(colours, at, load4(colours, at) + load4(points, 9 * n + 4) * weight)
                        weights[y, x] += weight
