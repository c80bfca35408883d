"""Compositing ellipses front to back, eight pixels of a row at a time.

The gradient goes front to back too. What lies behind a splat is the whole pixel less what came
before it, so no list of a pixel's splats is kept.
"""

import math

import numpy as np

from patchloom.geometry.camera import Camera
from patchloom.geometry.splats.projection import (
    ELLIPSE_FLOATS,
    MOMENT_FLOATS,
    Lens,
    blending_slope,
    project_splats,
    to_blending,
)
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, float4, full8, lane, load4, load8, store

_PLANES = 6
"""A canvas's row has planes for R, G, B, alpha's gradient, the light left, and a remainder."""
_LANES = 8
_CUT_OFF = np.float32(0.5**8)
_ROBUST_ERROR = 0.1
"""Smaller errors count by their squares, and larger ones by their size."""


def new_canvas(camera: Camera) -> np.ndarray:
    canvas = np.zeros((camera.height, _PLANES, camera.width + _LANES), np.float32)
    canvas[:, 4, : camera.width] = 1
    return canvas


def picture_of(canvas: np.ndarray) -> np.ndarray:
    """Return premultiplied RGBA."""
    planes = canvas[..., :-_LANES]
    return np.dstack([planes[:, 0], planes[:, 1], planes[:, 2], 1 - planes[:, 4]])


def depth_order(depths: np.ndarray) -> np.ndarray:
    low, high = (depths.min(), depths.max()) if len(depths) else (0, 0)
    keys = ((depths - low) * (65535 / max(high - low, 1e-30))).astype(np.uint16)
    return np.argsort(keys, kind="stable").astype(np.int32)


def render_splats(splats: np.ndarray, camera: Camera) -> np.ndarray:
    """Return premultiplied RGBA."""
    ellipses = np.empty((len(splats), ELLIPSE_FLOATS), np.float32)
    depths = np.empty(len(splats), np.float32)
    project_splats(
        splats, np.arange(len(splats), dtype=np.int32), Lens.of(camera), ellipses, depths
    )
    composite(ellipses, depth_order(depths), canvas := new_canvas(camera), depths)
    return picture_of(canvas)


@inline
def _box(box: Lanes, canvas: np.ndarray) -> tuple[int, int, int, int]:
    """Return the pixels whose centres lie in an ellipse's box."""
    limits = float4(
        canvas.shape[2] - _LANES, canvas.shape[0], canvas.shape[2] - _LANES, canvas.shape[0]
    )
    x = lane(box, 0)
    y = lane(box, 1)
    wide = lane(box, 2)
    tall = lane(box, 3)
    ends = simd.maximum(float4(x - wide, y - tall, x + wide, y + tall) + 0.5, 0)
    whole = simd.to_int(simd.minimum(ends, limits))
    return lane(whole, 0), lane(whole, 1), lane(whole, 2), lane(whole, 3)


@inline
def _offsets(column: int, x: float) -> Lanes:
    return simd.ramp() + (np.float32(column + 0.5) - x)


@inline
def _alpha(conic: Lanes, dx: Lanes, dy: float) -> Lanes:
    """The Gaussian as a polynomial, which reaches zero at four standard deviations."""
    t = dx * (dx * lane(conic, 0) + np.float32(2) * lane(conic, 1) * dy) + lane(conic, 2) * dy * dy
    t = simd.minimum(t * (1 / 16), 1)
    t = t * (t * 0.5 - 1) + 1
    for _ in range(3):
        t = t * t
    return (t - _CUT_OFF) * lane(conic, 3)


@kernel
def composite(
    ellipses: np.ndarray, order: np.ndarray, canvas: np.ndarray, shown: np.ndarray
) -> None:
    """Draw on a `new_canvas`, and write how many pixels' worth of each ellipse is `shown`."""
    plane = canvas.shape[2]
    for n in order:
        box = load4(ellipses, ELLIPSE_FLOATS * n)
        conic = load4(ellipses, ELLIPSE_FLOATS * n + 4)
        colour = load4(ellipses, ELLIPSE_FLOATS * n + 8)
        left, top, right, bottom = _box(box, canvas)
        total = full8(0.0)
        for column in range(left, right, _LANES):
            dx = _offsets(column, lane(box, 0))
            for row in range(top, bottom):
                at = row * _PLANES * plane + column
                light = load8(canvas, at + 4 * plane)
                weight = light * _alpha(conic, dx, np.float32(row + 0.5) - lane(box, 1))
                store(canvas, at + 4 * plane, simd.maximum(light - weight, 1e-12))
                for k in range(3):
                    store(
                        canvas,
                        at + k * plane,
                        load8(canvas, at + k * plane) + weight * lane(colour, k),
                    )
                total = total + weight
        shown[n] = simd.total(total)


@kernel
def start_gradient(
    canvas: np.ndarray, target: np.ndarray, weight: float, curve: np.float32
) -> float:
    """Replace a drawn canvas by the gradient of its error against premultiplied RGBA. Return that.

    The error is the mean over a black and a white background, and robust.
    """
    total = 0.0
    rgb = float4(1, 1, 1, 0)
    for y in range(target.shape[0]):
        for x in range(target.shape[1]):
            drawn = float4(canvas[y, 0, x], canvas[y, 1, x], canvas[y, 2, x], 1 - canvas[y, 4, x])
            wanted = load4(target, 4 * (y * target.shape[1] + x))
            straight = wanted * (np.float32(1) / max(lane(wanted, 3), np.float32(1e-6))) * rgb
            blended = to_blending(straight, curve)
            gain = rgb / blending_slope(straight, curve)
            by_alpha = straight - blended * gain + float4(0, 0, 0, 1)
            error = drawn * gain + by_alpha * lane(drawn, 3) - wanted
            over = error - float4(0.5, 0.5, 0.5, 1) * lane(error, 3)
            slope = over + float4(
                0, 0, 0, 0.75 * lane(error, 3) - simd.dot(over, float4(0.5, 0.5, 0.5, 0))
            )
            size = math.sqrt(simd.dot(slope, error) + np.float32(_ROBUST_ERROR**2))
            slope = (slope * gain + float4(0, 0, 0, simd.dot(slope, by_alpha))) * (weight / size)
            total += weight * size
            for k in range(4):
                canvas[y, k, x] = lane(slope, k)
            canvas[y, 4, x] = 1
            canvas[y, 5, x] = simd.dot(slope, drawn)
    canvas[:, :4, target.shape[1] :] = 0
    return total


@kernel
def composite_gradient(
    ellipses: np.ndarray, order: np.ndarray, canvas: np.ndarray, moments: np.ndarray
) -> None:
    """Write each ellipse's `moments`, given the canvas from `start_gradient`."""
    plane = canvas.shape[2]
    for n in order:
        box = load4(ellipses, ELLIPSE_FLOATS * n)
        conic = load4(ellipses, ELLIPSE_FLOATS * n + 4)
        colour = load4(ellipses, ELLIPSE_FLOATS * n + 8)
        left, top, right, bottom = _box(box, canvas)
        red = green = blue = by_1 = by_x = by_y = by_xx = by_xy = by_yy = full8(0.0)
        for column in range(left, right, _LANES):
            dx = _offsets(column, lane(box, 0))
            for row in range(top, bottom):
                at = row * _PLANES * plane + column
                dy = np.float32(row + 0.5) - lane(box, 1)
                alpha = _alpha(conic, dx, dy)
                light = load8(canvas, at + 4 * plane)
                weight = light * alpha
                r, g, b = (
                    load8(canvas, at),
                    load8(canvas, at + plane),
                    load8(canvas, at + 2 * plane),
                )
                splat_colour = r * lane(colour, 0) + g * lane(colour, 1) + b * lane(colour, 2)
                splat_colour = (splat_colour + load8(canvas, at + 3 * plane)) * weight
                behind = load8(canvas, at + 5 * plane) - splat_colour
                store(canvas, at + 4 * plane, simd.maximum(light - weight, 1e-12))
                store(canvas, at + 5 * plane, behind)
                pull = splat_colour - behind * alpha / (full8(1.0) - alpha)
                red, green, blue = red + r * weight, green + g * weight, blue + b * weight
                by_1 = by_1 + pull
                by_y = by_y + pull * dy
                by_yy = by_yy + pull * (dy * dy)
                pull = pull * dx
                by_x = by_x + pull
                by_xx = by_xx + pull * dx
                by_xy = by_xy + pull * dy
        out = MOMENT_FLOATS * n
        store(moments, out, float4(simd.total(by_x), simd.total(by_y), simd.total(by_1), 0))
        store(moments, out + 4, float4(simd.total(by_xx), simd.total(by_xy), simd.total(by_yy), 0))
        store(moments, out + 8, float4(simd.total(red), simd.total(green), simd.total(blue), 0))
