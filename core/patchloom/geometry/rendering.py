"""Pictures of a `Volume`."""

import math
from typing import NamedTuple

import numpy as np

from patchloom.geometry import marching
from patchloom.geometry.camera import Camera
from patchloom.geometry.volume import Lookup, Volume
from patchloom.native.compiling import kernel
from patchloom.native.simd import float4, lane, store
from patchloom.native.threads import in_spans

_STEP = np.float32(0.5)
_ROWS_PER_TASK = 16

QUANTILES = (0.2, 0.5, 0.8)
"""The shares of a pixel's opacity at which its depths are taken."""


class Render(NamedTuple):
    colour: np.ndarray
    """`(height, width, 4)` float32, premultiplied."""
    depths: np.ndarray
    """`(height, width, 3)` float32: distances along the ray in voxels, at `QUANTILES`."""


def render(volume: Volume, camera: Camera) -> Render:
    """March one ray through each pixel's centre."""
    size = (camera.height, camera.width)
    result = Render(np.zeros((*size, 4), np.float32), np.zeros((*size, 3), np.float32))
    matrix = camera.moved(volume.grid.from_world).ray_matrix

    def rows(start: int, stop: int) -> None:
        trail = np.empty((2 * sum(volume.grid.shape) + 2, 2), np.float32)
        _march_rows(start, stop, volume.lookup, volume.values, matrix, trail, *result)

    volume.lookup  # noqa: B018  # Built here, before the threads all ask for it.
    in_spans(rows, camera.height, _ROWS_PER_TASK)
    return result


@kernel
def _march_rows(
    start: int,
    stop: int,
    lookup: Lookup,
    values: np.ndarray,
    matrix: np.ndarray,
    trail: np.ndarray,
    colour: np.ndarray,
    depths: np.ndarray,
) -> None:
    width = colour.shape[1]
    for x in range(width):  # Down each short column, so that the last rays' voxels are still near.
        for y in range(start, stop):
            origin, direction = marching.pixel_ray(matrix, x + 0.5, y + 0.5)
            entry, near, length = marching.clip_ray(origin, direction, lookup.cells.shape)
            gathered, light, count, along = float4(0, 0, 0, 0), np.float32(1), 0, _STEP * _STEP
            heading = marching.heading_of(direction)
            while along < length and light > marching.OPAQUE:
                point = entry + direction * along
                blocks = marching.clearance(lookup, point)
                if blocks < 0:
                    sample = marching.interpolate(lookup, values, point)
                    after = light * np.float32(math.sqrt(marching.transparency(lane(sample, 3))))
                    gathered = gathered + marching.opaque_colour(sample) * (light - after)
                    trail[count, 0], trail[count, 1] = along, light - after
                    light, count = after, count + 1
                along += marching.leap(point, heading, blocks, _STEP) if blocks > 0 else _STEP
            store(colour, 4 * (y * width + x), gathered * (1 / max(1 - marching.OPAQUE, 1 - light)))
            reached, step = 0.0, 0
            for number in range(len(QUANTILES) if count else 0):
                wanted = QUANTILES[number] * (1 - light)
                while step < count - 1 and reached + trail[step, 1] < wanted:
                    reached, step = reached + trail[step, 1], step + 1
                within = min((wanted - reached) / max(trail[step, 1], 1e-12), 1.0)
                depths[y, x, number] = near + trail[step, 0] + _STEP * (within - 0.5)
