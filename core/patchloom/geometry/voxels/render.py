"""Volume rendering: front-to-back compositing of a `Volume`, one ray per pixel."""

import math
from typing import NamedTuple

import numpy as np

from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels import ray_marching
from patchloom.geometry.voxels.volume import OccupancyGrid, Volume
from patchloom.native.compiling import kernel
from patchloom.native.simd import float4, lane, store
from patchloom.native.threads import parallel_for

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
        samples = np.empty((2 * sum(volume.grid.shape) + 2, 2), np.float32)
        _march_rows(start, stop, volume.occupancy, volume.values, matrix, samples, *result)

    volume.occupancy  # noqa: B018  # Built here, before the threads all ask for it.
    parallel_for(rows, camera.height, _ROWS_PER_TASK)
    return result


@kernel
def _march_rows(
    start: int,
    stop: int,
    occupancy: OccupancyGrid,
    values: np.ndarray,
    matrix: np.ndarray,
    samples: np.ndarray,
    colour: np.ndarray,
    depths: np.ndarray,
) -> None:
    width = colour.shape[1]
    for x in range(width):  # Down each short column, so that the last rays' voxels are still near.
        for y in range(start, stop):
            origin, direction = ray_marching.pixel_ray(matrix, x + 0.5, y + 0.5)
            entry, near, length = ray_marching.clip_ray(origin, direction, occupancy.cells.shape)
            gathered = float4(0, 0, 0, 0)
            transmittance = np.float32(1)
            count = 0
            along = _STEP * _STEP
            heading = ray_marching.inverse_direction(direction)
            while along < length and transmittance > ray_marching.OPAQUE:
                point = entry + direction * along
                blocks = ray_marching.empty_distance(occupancy, point)
                if blocks < 0:
                    sample = ray_marching.interpolate(occupancy, values, point)
                    after = transmittance * np.float32(
                        math.sqrt(ray_marching.voxel_transmittance(lane(sample, 3)))
                    )
                    gathered = gathered + ray_marching.opaque_colour(sample) * (
                        transmittance - after
                    )
                    samples[count, 0] = along
                    samples[count, 1] = transmittance - after
                    transmittance = after
                    count = count + 1
                along += (
                    ray_marching.skip_empty(point, heading, blocks, _STEP) if blocks > 0 else _STEP
                )
            store(
                colour,
                4 * (y * width + x),
                gathered * (1 / max(1 - ray_marching.OPAQUE, 1 - transmittance)),
            )
            reached = 0.0
            step = 0
            for number in range(len(QUANTILES) if count else 0):
                wanted = QUANTILES[number] * (1 - transmittance)
                while step < count - 1 and reached + samples[step, 1] < wanted:
                    reached = reached + samples[step, 1]
                    step = step + 1
                within = min((wanted - reached) / max(samples[step, 1], 1e-12), 1.0)
                depths[y, x, number] = near + samples[step, 0] + _STEP * (within - 0.5)
