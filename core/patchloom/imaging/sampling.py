"""Reading a picture between its pixels."""

import functools

import numpy as np

from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import float4, load4, store
from patchloom.native.threads import parallel_for


def bilinear(image: np.ndarray, xy: np.ndarray, wrap: bool = False) -> np.ndarray:
    """Read `(height, width, channels)` at `(..., 2)` pixel positions, as float32 in its own range.

    Beyond its edges the picture repeats if it `wrap`s; else its edges do.
    """
    flat = np.ascontiguousarray(xy, np.float32).reshape(-1, 2)
    stored = np.ascontiguousarray(image, np.uint8 if image.dtype == np.uint8 else np.float32)
    values = np.empty((len(flat), image.shape[2]), np.float32)
    parallel_for(_bilinear, len(flat), 65536, stored, flat, wrap, values)
    return values.reshape(*xy.shape[:-1], image.shape[2])


def bicubic(image: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """As `bilinear` without wrapping, but sharper (Catmull-Rom), for four channels of float32."""
    flat = np.ascontiguousarray(xy, np.float32).reshape(-1, 2)
    values = np.empty((len(flat), 4), np.float32)
    parallel_for(_bicubic, len(flat), 65536, np.ascontiguousarray(image, np.float32), flat, values)
    return values.reshape(*xy.shape[:-1], 4)


def lanczos(image: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """As `bicubic`, but from 6×6 pixels, which loses next to nothing of fine grain."""
    flat = np.ascontiguousarray(xy, np.float32).reshape(-1, 2)
    values = np.empty((len(flat), 4), np.float32)
    stored = np.ascontiguousarray(image, np.float32)
    parallel_for(_lanczos, len(flat), 65536, stored, flat, _lanczos_weights(), values)
    return values.reshape(*xy.shape[:-1], 4)


@functools.cache
def _lanczos_weights() -> np.ndarray:
    """Return those of six pixels, for each 64th of the way between the middle two."""
    distances = np.linspace(0, 1, 65)[:, None] - np.arange(-2, 4)
    weights = np.round(np.sinc(distances) * np.sinc(distances / 3), 12)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def _lanczos(
    start: int, stop: int, image: np.ndarray, xy: np.ndarray, table: np.ndarray, values: np.ndarray
) -> None:
    height, width = image.shape[:2]
    for number in range(start, stop):
        x, y = xy[number, 0] - 0.5, xy[number, 1] - 0.5
        if not abs(x) + abs(y) < 1e9:
            x = y = 0.0
        left, top = int(np.floor(x)), int(np.floor(y))
        across, down = int((x - left) * 64 + 0.5), int((y - top) * 64 + 0.5)
        accum = float4(0, 0, 0, 0)
        for j in range(6):
            row = min(max(top + j - 2, 0), height - 1) * width
            line = float4(0, 0, 0, 0)
            for i in range(6):
                colour = load4(image, 4 * (row + min(max(left + i - 2, 0), width - 1)))
                line = line + colour * table[across, i]
            accum = accum + line * table[down, j]
        store(values, 4 * number, accum)


@inline
def read_bilinear(plane: np.ndarray, x: float, y: float) -> float:
    """Read a 2D array at a finite pixel position. Beyond its edges, those repeat."""
    height, width = plane.shape
    x = min(max(x - 0.5, 0.0), width - 1.0)
    y = min(max(y - 0.5, 0.0), height - 1.0)
    left = int(x)
    top = int(y)
    right = min(left + 1, width - 1)
    bottom = min(top + 1, height - 1)
    upper = plane[top, left] + (plane[top, right] - plane[top, left]) * (x - left)
    lower = plane[bottom, left] + (plane[bottom, right] - plane[bottom, left]) * (x - left)
    return upper + (lower - upper) * (y - top)


@inline
def catmull_rom_weights(t: float) -> tuple[float, ...]:
    """Return the weights of four samples, for a position `t` of 0 to 1 between the middle two."""
    return (
        t * (t * (1 - 0.5 * t) - 0.5),
        t * t * (1.5 * t - 2.5) + 1,
        t * (t * (2 - 1.5 * t) + 0.5),
        t * t * (0.5 * t - 0.5),
    )


@kernel
def _bicubic(start: int, stop: int, image: np.ndarray, xy: np.ndarray, values: np.ndarray) -> None:
    height, width = image.shape[:2]
    for number in range(start, stop):
        x, y = xy[number, 0] - 0.5, xy[number, 1] - 0.5
        if not abs(x) + abs(y) < 1e9:
            x = y = 0.0
        left, top = int(np.floor(x)), int(np.floor(y))
        across = catmull_rom_weights(x - left)
        down = catmull_rom_weights(y - top)
        accum = float4(0, 0, 0, 0)
        for j in range(4):
            row = min(max(top + j - 1, 0), height - 1) * width
            for i in range(4):
                colour = load4(image, 4 * (row + min(max(left + i - 1, 0), width - 1)))
                accum = accum + colour * (across[i] * down[j])
        store(values, 4 * number, accum)


@kernel
def _bilinear(
    start: int, stop: int, image: np.ndarray, xy: np.ndarray, wrap: bool, values: np.ndarray
) -> None:
    height, width, channels = image.shape
    for number in range(start, stop):
        x, y = xy[number, 0] - 0.5, xy[number, 1] - 0.5
        if not abs(x) + abs(y) < 1e9:
            x = y = 0.0
        left, top = int(np.floor(x)), int(np.floor(y))
        across = x - left
        down = y - top
        right = left + 1
        bottom = top + 1
        if not (left >= 0 and right < width and top >= 0 and bottom < height):
            if wrap:
                left = left % width
                right = right % width
                top = top % height
                bottom = bottom % height
            else:
                left, right = min(max(left, 0), width - 1), min(max(right, 0), width - 1)
                top, bottom = min(max(top, 0), height - 1), min(max(bottom, 0), height - 1)
        for c in range(channels):
            upper = image[top, left, c] * (1 - across) + image[top, right, c] * across
            lower = image[bottom, left, c] * (1 - across) + image[bottom, right, c] * across
            values[number, c] = upper * (1 - down) + lower * down
