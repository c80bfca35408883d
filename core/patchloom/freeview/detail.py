"""Carrying the photos' detail over to a render.

A photo's detail is the photo minus the model's render from its camera: what voxels are too coarse
to hold, and what changes with the viewpoint. Each pixel of a new view takes a weighted mean of the
detail at its surface point in all photos that see that point. Every weight is a continuous function
of the camera, and no photo is ever picked or dropped, so nothing pops along a camera path.
"""

import math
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
def _sample(texels: np.ndarray, x: float, y: float, depth: float) -> tuple[Lanes, float]:
    """Interpolate detail and visibility, each texel by the light that it lets reach `depth`."""
    height, width = texels.shape[:2]
    left, top = math.floor(x - 0.5), math.floor(y - 0.5)
    across, down = x - 0.5 - left, y - 0.5 - top
    summed, visible = float4(0, 0, 0, 0), 0.0
    for row in range(max(top, 0), min(top + 2, height)):
        for column in range(max(left, 0), min(left + 2, width)):
            detail, depths = simd.halves(load8(texels, 8 * (row * width + column)))
            behind = simd.minimum(simd.maximum((depths - depth) / -_DEPTH_SLACK, 0), 1e3)
            square = behind * behind
            hidden = simd.dot(square * square / (square * square + 1), float4(1, 1, 1, 0)) / 3
            share = (across if column > left else 1 - across) * (down if row > top else 1 - down)
            share *= 1 - lane(depths, 3) * hidden
            summed, visible = summed + detail * share, visible + share
    return summed, visible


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
    for number in range(len(pixels)):
        y, x = divmod(pixels[number], depths.shape[1])
        origin, direction = marching.pixel_ray(matrix, x + 0.5, y + 0.5)
        for quantile in range(len(QUANTILES)):
            point = origin + direction * depths[y, x, quantile]
            u, v, ahead, _ = marching.project(
                projection, lane(point, 0), lane(point, 1), lane(point, 2)
            )
            if ahead > 0 and -1 < u < texels.shape[1] + 1 and -1 < v < texels.shape[0] + 1:
                start, heading = marching.pixel_ray(source_matrix, u, v)
                detail, visible = _sample(texels, u, v, simd.dot(point - start, heading))
                turn = direction - heading
                weight = 1 / (simd.dot(turn, turn) + _SAME_DIRECTION**2)
                more = simd.join(detail * weight, float4(visible * weight, visible, 0, 0))
                at = 8 * (number * len(QUANTILES) + quantile)
                store(sums, at, load8(sums, at) + more)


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
