"""Volume rendering: front-to-back compositing of a `Volume`, one ray per pixel."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from patchloom.geometry import harmonics
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels import gloss, packets
from patchloom.geometry.voxels.depth_range import TILE, clip_pixel_ray, depth_ranges
from patchloom.geometry.voxels.gloss import GlossTable
from patchloom.geometry.voxels.packets import Marcher, Sampling
from patchloom.geometry.voxels.volume import Volume
from patchloom.native import simd
from patchloom.native.compiling import kernel
from patchloom.native.simd import lane, store
from patchloom.native.threads import parallel_for

_EXACT = Sampling(step=0.5, least_light=2e-3)
"""For hulls, whose surfaces are hard, and for models of format 1, whose views must not change."""
_FINE = Sampling(step=0.5, least_light=5e-3, dim_light=0.3)
_ROUGH = Sampling(step=1.0, least_light=1e-2)
_ROWS_PER_TASK = 16

QUANTILES = (0.2, 0.5, 0.8)
"""The shares of a pixel's opacity at which its depths are taken."""


class Render(NamedTuple):
    colour: np.ndarray
    """`(height, width, 4)` float32, premultiplied."""
    depths: np.ndarray
    """`(height, width, 3)` float32: distances along the ray in voxels, at `QUANTILES`."""


def render(
    volume: Volume,
    camera: Camera,
    is_rough: bool = False,
    finish: Callable[[int, int, Render], None] | None = None,
) -> Render:
    """March one ray through each pixel's centre. A rough render takes half the samples.

    `finish` is called on each range of rows as soon as it is done, while the cache still holds it.
    """
    size = (camera.height, camera.width)
    result = Render(np.zeros((*size, 4), np.float32), np.zeros((*size, 3), np.float32))
    local = camera.moved(volume.grid.from_world)
    matrix = local.ray_matrix
    ranges = depth_ranges(volume, local)
    sampling = _ROUGH if is_rough else _FINE if volume.gloss else _EXACT
    table = volume.gloss_table

    def rows(start: int, stop: int) -> None:
        marcher = Marcher.of(volume.occupancy, volume.values, sampling)
        _march_rows(start, stop, marcher, table, matrix, ranges, np.empty(packets.RAYS), *result)
        if finish:
            finish(start, stop, result)

    parallel_for(rows, camera.height, _ROWS_PER_TASK)
    return result


@kernel
def _march_rows(
    start: int,
    stop: int,
    marcher: Marcher,
    table: GlossTable,
    matrix: np.ndarray,
    ranges: np.ndarray,
    nears: np.ndarray,
    colour: np.ndarray,
    depths: np.ndarray,
) -> None:
    width = colour.shape[1]
    step = marcher.step
    shape = marcher.occupancy.rows.shape
    for left in range(0, width, TILE):
        for top in range(start, stop, TILE):
            least = ranges[top // TILE, left // TILE, 0]
            most = ranges[top // TILE, left // TILE, 1]
            if most <= 0:
                continue
            for ray in range(packets.RAYS):
                x, y = left + ray % TILE, top + ray // TILE
                entry, direction, near, first, last = clip_pixel_ray(
                    matrix, x, y, least, most, shape
                )
                first = (math.floor(first / step) + 0.5) * step
                packets.start_ray(marcher, ray, entry, direction, first, last)
                nears[ray] = near
            packets.march(marcher, packets.RAYS)
            for ray in range(packets.RAYS):
                x, y = left + ray % TILE, top + ray // TILE
                gathered = packets.colour_of(marcher, ray)
                alpha = lane(gathered, 3)
                if alpha > 0 and x < width and y < stop:
                    for number in range(len(QUANTILES)):
                        wanted = np.float32(QUANTILES[number] * alpha)
                        depths[y, x, number] = nears[ray] + packets.distance_at(
                            marcher, ray, wanted
                        )
                    if table.rows.size:
                        point, direction = packets.point_at(
                            marcher, ray, depths[y, x, 1] - nears[ray]
                        )
                        cell, weights = gloss.cell_at(table, point)
                        added = gloss.shade(table, cell, weights, harmonics.basis(direction))
                        gathered = simd.minimum(simd.maximum(gathered + added * alpha, 0), alpha)
                    scale = 1 / max(1 - marcher.least_light, alpha)
                    store(colour, 4 * (y * width + x), gathered * scale)
