"""Carrying the photos' detail over to a render.

A photo's detail is the photo minus the model's render from its camera: what voxels are too coarse
to hold, and what changes with the viewpoint. Each pixel of a new view takes a weighted mean of the
detail at its surface point in all photos that see that point. Every weight is a continuous function
of the camera, and no photo is ever picked or dropped, so nothing pops along a camera path.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.freeview.model import Photo
from patchloom.geometry import marching
from patchloom.geometry.camera import Camera
from patchloom.geometry.pictures import premultiplied, window
from patchloom.geometry.rendering import QUANTILES, Render, render
from patchloom.geometry.volume import Volume
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, float4, lane, load4, load8, store
from patchloom.native.threads import in_spans
from patchloom.patches.sweeping import row_and_column

_MARGIN = 8
"""Pixels kept around a mask, where the detail takes back what the model has too much."""
_DEPTH_SLACK = 2.0
"""A point this many voxels behind what a photo shows is half hidden."""
_SAME_DIRECTION = 0.02
"""Radians. A photo's weight is the inverse square of its angle to the view, down to this angle."""
_DOUBT = 0.5
"""The weight of having no detail, which wins where photos see a point only from far aside."""
_OUTLINE_WEIGHT = 100.0
"""The weight (6° from a photo) at which its outline half replaces the model's."""
_ONE = np.float32(1)


class Layer(NamedTuple):
    """One picture, ready to be blended."""

    camera: Camera
    """Cropped to the picture's mask, in voxel coordinates."""
    texels: np.ndarray
    """`(height, width, 8)` float32: premultiplied detail, and the render's depths and alpha."""


def layer(volume: Volume, photo: Photo, overlay: bool = False) -> Layer:
    """Measure a photo's detail. The alpha of an `overlay` is its strength, not the object's."""
    rows, columns = window(photo.pixels[..., 3] > 0, _MARGIN)
    picture = premultiplied(photo.pixels[rows, columns])
    camera = photo.camera.cropped(columns.start, rows.start, *picture.shape[1::-1])
    colour, depths = render(volume, camera)
    detail = picture * colour[..., 3:] - colour * picture[..., 3:] if overlay else picture - colour
    return Layer(camera.moved(volume.grid.from_world), np.dstack([detail, depths, colour[..., 3]]))


def blend(
    volume: Volume, layers: Sequence[Layer], camera: Camera, model: Render
) -> tuple[np.ndarray, np.ndarray]:
    """Return the detail to add to the model's render, and how many layers see each pixel."""
    matrix = camera.moved(volume.grid.from_world).ray_matrix
    detail = np.zeros((camera.height, camera.width, 4), np.float32)
    seen = np.zeros(detail.shape[:2], np.float32)

    def rows(start: int, stop: int) -> None:
        pixels = np.flatnonzero(model.depths[start:stop, :, -1]) + start * camera.width
        sums = np.zeros((len(pixels), len(QUANTILES), 8), np.float32)
        for source, texels in layers if len(pixels) else ():
            _gather(
                pixels, model.depths, matrix, source.projection, source.ray_matrix, texels, sums
            )
        _resolve(pixels, sums, model.colour, detail, seen)

    if layers:
        in_spans(rows, camera.height, 16)
    return detail, seen


@inline
def _texel(texels: np.ndarray, row: int, column: int, depth: float, share: float) -> Lanes:
    """Return a texel's detail and twice a 1, weighted by the light that it lets reach `depth`."""
    height, width = texels.shape[:2]
    is_inside = (np.uint32(row) < height) & (np.uint32(column) < width)
    detail, depths = simd.halves(load8(texels, 8 * (row * width + column) * is_inside))
    behind = simd.minimum(simd.maximum((depths - depth) * (-1 / _DEPTH_SLACK), 0), 1e3)
    square = behind * behind
    hidden = simd.dot(square * square / (square * square + 1), float4(1 / 3, 1 / 3, 1 / 3, 0))
    weight = share * (_ONE - lane(depths, 3) * hidden) * np.float32(is_inside)
    return simd.join(detail, float4(1, 1, 0, 0)) * weight


@inline
def _sample(texels: np.ndarray, x: float, y: float, depth: float) -> Lanes:
    """Interpolate detail and visibility at a position above -1."""
    left, top = np.int32(x + np.float32(1.5)) - 2, np.int32(y + np.float32(1.5)) - 2
    across, down = x - np.float32(left + 0.5), y - np.float32(top + 0.5)
    upper = _texel(texels, top, left, depth, _ONE - across)
    upper = upper + _texel(texels, top, left + 1, depth, across)
    lower = _texel(texels, top + 1, left, depth, _ONE - across)
    lower = lower + _texel(texels, top + 1, left + 1, depth, across)
    return upper * (_ONE - down) + lower * down


@inline
def _column(matrix: np.ndarray, row: int, column: int) -> Lanes:
    return float4(matrix[row, column], matrix[row + 1, column], matrix[row + 2, column], 0)


@kernel
def _gather(
    pixels: np.ndarray,
    depths: np.ndarray,
    matrix: np.ndarray,
    projection: np.ndarray,
    source_matrix: np.ndarray,
    texels: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add one layer's weighted detail, weight and visibility to each depth of each pixel."""
    p, m = projection, source_matrix
    by_x, by_y = (
        float4(p[0, 0], p[1, 0], p[2, 0], p[3, 0]),
        float4(p[0, 1], p[1, 1], p[2, 1], p[3, 1]),
    )
    by_z, base = (
        float4(p[0, 2], p[1, 2], p[2, 2], p[3, 2]),
        float4(p[0, 3], p[1, 3], p[2, 3], p[3, 3]),
    )
    ray_u, ray_v = (
        simd.join(_column(m, 0, 0), _column(m, 3, 0)),
        simd.join(_column(m, 0, 1), _column(m, 3, 1)),
    )
    ray_base = simd.join(_column(m, 0, 2), _column(m, 3, 2))
    for number in range(len(pixels)):
        y, x = row_and_column(pixels[number], depths.shape[1])
        origin, direction = marching.pixel_ray(matrix, x + 0.5, y + 0.5)
        for quantile in range(len(QUANTILES)):
            point = origin + direction * depths[y, x, quantile]
            seen = by_x * lane(point, 0) + by_y * lane(point, 1) + (by_z * lane(point, 2) + base)
            u, v = lane(seen, 0) / lane(seen, 3), lane(seen, 1) / lane(seen, 3)
            if lane(seen, 2) > 0 and -1 < u < texels.shape[1] + 1 and -1 < v < texels.shape[0] + 1:
                start, heading = simd.halves(ray_u * u + ray_v * v + ray_base)
                heading = heading * (_ONE / np.sqrt(simd.dot(heading, heading)))
                found, turn = (
                    _sample(texels, u, v, simd.dot(point - start, heading)),
                    direction - heading,
                )
                weight = _ONE / (simd.dot(turn, turn) + np.float32(_SAME_DIRECTION**2))
                weights = simd.join(float4(weight, weight, weight, weight), float4(weight, 1, 0, 0))
                at = 8 * (number * len(QUANTILES) + quantile)
                store(sums, at, load8(sums, at) + found * weights)


@kernel
def _resolve(
    pixels: np.ndarray, sums: np.ndarray, colour: np.ndarray, detail: np.ndarray, seen: np.ndarray
) -> None:
    """Turn the sums into means.

    A photo's outline lies elsewhere on the object than the view's does, so its changes of alpha
    would punch holes and raise specks. They apply only on the view's outline, or near the photo.
    """
    for number in range(len(pixels)):
        mean, tally = float4(0, 0, 0, 0), float4(0, 0, 0, 0)
        for quantile in range(len(QUANTILES)):
            summed, weights = simd.halves(load8(sums, 8 * (number * len(QUANTILES) + quantile)))
            mean = mean + summed / ((lane(weights, 0) + _DOUBT) * len(QUANTILES))
            tally = tally + weights / len(QUANTILES)
        own = load4(colour, 4 * pixels[number])
        alpha = max(lane(own, 3), 1e-12)
        refused = max(1 - 6 * alpha * (1 - alpha), 0) / (
            1 + (lane(tally, 0) / _OUTLINE_WEIGHT) ** 2
        )
        store(detail, 4 * pixels[number], mean - own * (refused * lane(mean, 3) / alpha))
        seen.flat[pixels[number]] = lane(tally, 1)
