"""View-dependent residual blending: carrying the photos' detail over to a render.

A photo's residual is the photo minus the model's render from its camera: what voxels are too coarse
to hold, and what changes with the viewpoint. Each pixel of a new view takes a weighted mean of the
residuals at its surface point in all photos that see that point. Every weight is a continuous
function of the camera, and no photo is ever picked or dropped, so nothing pops along a camera path.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels import ray_marching
from patchloom.geometry.voxels.render import QUANTILES, Render, render
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.image import bounding_slices, premultiply
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.indexing import fast_divmod
from patchloom.native.simd import Lanes, float4, lane, load4, load8, store
from patchloom.native.threads import parallel_for

_MARGIN = 8
"""Pixels kept around a mask, where the detail takes back what the model has too much."""
_DEPTH_SLACK = 2.0
"""A point this many voxels behind what a photo shows is half hidden."""
_SAME_DIRECTION = 0.02
"""Radians. A photo's weight is the inverse square of its angle to the view, down to this angle."""
_PRIOR_WEIGHT = 0.5
"""The weight of having no detail, which wins where photos see a point only from far aside."""
_OUTLINE_WEIGHT = 100.0
"""The weight (6° from a photo) at which its outline half replaces the model's."""
_ONE = np.float32(1)


class ResidualImage(NamedTuple):
    """One picture, ready to be blended."""

    camera: Camera
    """Cropped to the picture's mask, in voxel coordinates."""
    texels: np.ndarray
    """`(height, width, 8)` float32: premultiplied detail, and the render's depths and alpha."""


def residual_image(volume: Volume, photo: Photo, overlay: bool = False) -> ResidualImage:
    """Measure a photo's detail. The alpha of an `overlay` is its strength, not the object's."""
    rows, columns = bounding_slices(photo.pixels[..., 3] > 0, _MARGIN)
    image = premultiply(photo.pixels[rows, columns])
    camera = photo.camera.cropped(columns.start, rows.start, *image.shape[1::-1])
    colour, depths = render(volume, camera)
    detail = image * colour[..., 3:] - colour * image[..., 3:] if overlay else image - colour
    return ResidualImage(
        camera.moved(volume.grid.from_world), np.dstack([detail, depths, colour[..., 3]])
    )


def blend_residuals(
    volume: Volume, residuals: Sequence[ResidualImage], camera: Camera, model: Render
) -> tuple[np.ndarray, np.ndarray]:
    """Return the detail to add to the model's render, and how many layers see each pixel."""
    matrix = camera.moved(volume.grid.from_world).ray_matrix
    detail = np.zeros((camera.height, camera.width, 4), np.float32)
    seen = np.zeros(detail.shape[:2], np.float32)

    def rows(start: int, stop: int) -> None:
        pixels = np.flatnonzero(model.depths[start:stop, :, -1]) + start * camera.width
        sums = np.zeros((len(pixels), len(QUANTILES), 8), np.float32)
        for source, texels in residuals if len(pixels) else ():
            _gather(
                pixels, model.depths, matrix, source.projection, source.ray_matrix, texels, sums
            )
        _resolve(pixels, sums, model.colour, detail, seen)

    if residuals:
        parallel_for(rows, camera.height, 16)
    return detail, seen


@inline
def _texel(
    texels: np.ndarray, row: int, column: int, depth: float, bilinear_weight: float
) -> Lanes:
    """Return a texel's detail and twice a 1, weighted by the light that it lets reach `depth`."""
    height, width = texels.shape[:2]
    is_inside = (np.uint32(row) < height) & (np.uint32(column) < width)
    detail, depths = simd.split(load8(texels, 8 * (row * width + column) * is_inside))
    behind = simd.minimum(simd.maximum((depths - depth) * (-1 / _DEPTH_SLACK), 0), 1e3)
    square = behind * behind
    hidden = simd.dot(square * square / (square * square + 1), float4(1 / 3, 1 / 3, 1 / 3, 0))
    weight = bilinear_weight * (_ONE - lane(depths, 3) * hidden) * np.float32(is_inside)
    return simd.concat(detail, float4(1, 1, 0, 0)) * weight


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
    p = projection
    m = source_matrix
    by_x = float4(p[0, 0], p[1, 0], p[2, 0], p[3, 0])
    by_y = float4(p[0, 1], p[1, 1], p[2, 1], p[3, 1])
    by_z = float4(p[0, 2], p[1, 2], p[2, 2], p[3, 2])
    base = float4(p[0, 3], p[1, 3], p[2, 3], p[3, 3])
    ray_u = simd.concat(_column(m, 0, 0), _column(m, 3, 0))
    ray_v = simd.concat(_column(m, 0, 1), _column(m, 3, 1))
    ray_base = simd.concat(_column(m, 0, 2), _column(m, 3, 2))
    for number in range(len(pixels)):
        y, x = fast_divmod(pixels[number], depths.shape[1])
        origin, direction = ray_marching.pixel_ray(matrix, x + 0.5, y + 0.5)
        for quantile in range(len(QUANTILES)):
            point = origin + direction * depths[y, x, quantile]
            seen = by_x * lane(point, 0) + by_y * lane(point, 1) + (by_z * lane(point, 2) + base)
            u, v = lane(seen, 0) / lane(seen, 3), lane(seen, 1) / lane(seen, 3)
            if lane(seen, 2) > 0 and -1 < u < texels.shape[1] + 1 and -1 < v < texels.shape[0] + 1:
                start, heading = simd.split(ray_u * u + ray_v * v + ray_base)
                heading = heading * (_ONE / np.sqrt(simd.dot(heading, heading)))
                found = _sample(texels, u, v, simd.dot(point - start, heading))
                turn = direction - heading
                weight = _ONE / (simd.dot(turn, turn) + np.float32(_SAME_DIRECTION**2))
                weights = simd.concat(
                    float4(weight, weight, weight, weight), float4(weight, 1, 0, 0)
                )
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
        mean = float4(0, 0, 0, 0)
        totals = float4(0, 0, 0, 0)
        for quantile in range(len(QUANTILES)):
            accum, weights = simd.split(load8(sums, 8 * (number * len(QUANTILES) + quantile)))
            mean = mean + accum / ((lane(weights, 0) + _PRIOR_WEIGHT) * len(QUANTILES))
            totals = totals + weights / len(QUANTILES)
        rendered = load4(colour, 4 * pixels[number])
        alpha = max(lane(rendered, 3), 1e-12)
        refused = max(1 - 6 * alpha * (1 - alpha), 0) / (
            1 + (lane(totals, 0) / _OUTLINE_WEIGHT) ** 2
        )
        store(detail, 4 * pixels[number], mean - rendered * (refused * lane(mean, 3) / alpha))
        seen.flat[pixels[number]] = lane(totals, 1)
