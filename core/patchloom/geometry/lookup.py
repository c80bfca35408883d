"""Reading a picture between its pixels."""

import numpy as np

from patchloom.geometry.mesh import Sampler
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, float4, lane, load4, store
from patchloom.native.threads import in_spans


def bilinear(picture: np.ndarray, places: np.ndarray, wrap: bool = False) -> np.ndarray:
    """Read `(height, width, channels)` at `(..., 2)` pixel positions, as float32 in its own range.

    Beyond its edges the picture repeats if it `wrap`s; else its edges do.
    """
    flat = np.ascontiguousarray(places, np.float32).reshape(-1, 2)
    stored = np.ascontiguousarray(picture, np.uint8 if picture.dtype == np.uint8 else np.float32)
    values = np.empty((len(flat), picture.shape[2]), np.float32)
    in_spans(_bilinear, len(flat), 65536, stored, flat, wrap, values)
    return values.reshape(*places.shape[:-1], picture.shape[2])


def sample_texture(texture: np.ndarray, uv: np.ndarray, sampler: Sampler) -> np.ndarray:
    """As `bilinear`, at `(n, 2)` UVs with V up, wrapped and filtered as `sampler` says."""
    size = np.array(texture.shape[1::-1], np.float32)
    xy = np.column_stack([uv[:, 0], 1 - uv[:, 1]]) * size
    if sampler.nearest:
        xy = np.floor(xy) + 0.5
    for axis, mode in enumerate(sampler.wrap):
        if mode == "mirror":
            xy[:, axis] = size[axis] - np.abs(xy[:, axis] % (2 * size[axis]) - size[axis])
        if mode != "repeat":
            xy[:, axis] = xy[:, axis].clip(0.5, size[axis] - 0.5)
    return bilinear(texture, xy, wrap=True)


def bicubic(picture: np.ndarray, places: np.ndarray) -> np.ndarray:
    """As `bilinear` without wrapping, but sharper (Catmull-Rom), for four channels of float32."""
    flat = np.ascontiguousarray(places, np.float32).reshape(-1, 2)
    values = np.empty((len(flat), 4), np.float32)
    in_spans(_bicubic, len(flat), 65536, np.ascontiguousarray(picture, np.float32), flat, values)
    return values.reshape(*places.shape[:-1], 4)


@inline
def _cubic_weights(t: float) -> Lanes:
    return (
        (float4(-0.5, 1.5, -1.5, 0.5) * t + float4(1, -2.5, 2, -0.5)) * t + float4(-0.5, 0, 0.5, 0)
    ) * t + float4(0, 1, 0, 0)


@kernel
def _bicubic(
    start: int, stop: int, picture: np.ndarray, places: np.ndarray, values: np.ndarray
) -> None:
    height, width = picture.shape[:2]
    for number in range(start, stop):
        x, y = places[number, 0] - 0.5, places[number, 1] - 0.5
        if not abs(x) + abs(y) < 1e9:
            x = y = 0.0
        left, top = int(np.floor(x)), int(np.floor(y))
        across, down, summed = _cubic_weights(x - left), _cubic_weights(y - top), float4(0, 0, 0, 0)
        for j in range(4):
            row = min(max(top + j - 1, 0), height - 1) * width
            for i in range(4):
                colour = load4(picture, 4 * (row + min(max(left + i - 1, 0), width - 1)))
                summed = summed + colour * (lane(across, i) * lane(down, j))
        store(values, 4 * number, summed)


@kernel
def _bilinear(
    start: int, stop: int, picture: np.ndarray, places: np.ndarray, wrap: bool, values: np.ndarray
) -> None:
    height, width, channels = picture.shape
    for number in range(start, stop):
        x, y = places[number, 0] - 0.5, places[number, 1] - 0.5
        if not abs(x) + abs(y) < 1e9:
            x = y = 0.0
        left, top = int(np.floor(x)), int(np.floor(y))
        across, down, right, bottom = x - left, y - top, left + 1, top + 1
        if not (left >= 0 and right < width and top >= 0 and bottom < height):
            if wrap:
                left, right, top, bottom = (
                    left % width,
                    right % width,
                    top % height,
                    bottom % height,
                )
            else:
                left, right = min(max(left, 0), width - 1), min(max(right, 0), width - 1)
                top, bottom = min(max(top, 0), height - 1), min(max(bottom, 0), height - 1)
        for c in range(channels):
            upper = picture[top, left, c] * (1 - across) + picture[top, right, c] * across
            lower = picture[bottom, left, c] * (1 - across) + picture[bottom, right, c] * across
            values[number, c] = upper * (1 - down) + lower * down
