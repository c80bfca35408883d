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
from patchloom.geometry.rendering import QUANTILES, render
from patchloom.geometry.volume import Volume
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, float4, lane, load8, store
from patchloom.native.threads import in_spans

_MARGIN = 8
"""Pixels kept around a mask, where the detail takes back what the model has too much."""
_DEPTH_SLACK = 2.0
"""A point this many voxels behind what a photo shows is half hidden."""
_SAME_DIRECTION = 0.02
"""Radians. A photo's weight is the inverse square of its angle to the view, down to this angle."""
_DOUBT = 0.5
"""The weight of having no detail, which wins where photos see a point only from far aside."""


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
    volume: Volume, layers: Sequence[Layer], camera: Camera, depths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the detail to add to a render with these depths, and how many layers see each pixel."""
    matrix = camera.moved(volume.grid.from_world).ray_matrix
    detail = np.zeros((camera.height, camera.width, 4), np.float32)
    seen = np.zeros(detail.shape[:2], np.float32)

    def rows(start: int, stop: int) -> None:
        pixels = np.flatnonzero(depths[start:stop, :, -1]) + start * camera.width
        sums = np.zeros((len(pixels), len(QUANTILES), 8), np.float32)
        for source, texels in layers if len(pixels) else ():
            _gather(pixels, depths, matrix, source.projection, source.ray_matrix, texels, sums)
        detail.reshape(-1, 4)[pixels] = (sums[..., :4] / (sums[..., 4:5] + _DOUBT)).mean(axis=1)
        seen.flat[pixels] = sums[..., 5].mean(axis=1)

    if layers:
        in_spans(rows, camera.height, 16)
    return detail, seen


@inline
def _sample(texels: np.ndarray, x: float, y: float, depth: float) -> tuple[Lanes, float]:
    """Interpolate detail and visibility, each texel by the light that it lets through to `depth`."""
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
            u, v, ahead, _ = marching.project(projection, lane(point, 0), lane(point, 1), lane(point, 2))
            if ahead > 0 and -1 < u < texels.shape[1] + 1 and -1 < v < texels.shape[0] + 1:
                start, heading = marching.pixel_ray(source_matrix, u, v)
                detail, visible = _sample(texels, u, v, simd.dot(point - start, heading))
                turn = direction - heading
                weight = 1 / (simd.dot(turn, turn) + _SAME_DIRECTION**2)
                more = simd.join(detail * weight, float4(visible * weight, visible, 0, 0))
                at = 8 * (number * len(QUANTILES) + quantile)
                store(sums, at, load8(sums, at) + more)
