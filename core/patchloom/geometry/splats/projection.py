"""From splats to ellipses in a picture, and gradients back.

A pixel's filter widens each ellipse and fades it to match, so splats look alike at any distance.

Yu and others, "Mip-Splatting: alias-free 3D Gaussian splatting", 2024, arXiv:2311.16493.
"""

import math
from typing import NamedTuple

import numpy as np

from patchloom.geometry import harmonics
from patchloom.geometry.camera import Camera
from patchloom.geometry.splats.cloud import HARMONICS
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, dot, float4, lane, load4, store

ELLIPSE_FLOATS = 12
"""x, y and the half sides of its box; the conic's a, b and c, and the opacity; RGB and 1."""
MOMENT_FLOATS = 12
"""Sums of a splat's alpha times its gradient, by dx, dy, 1, 0; dx², dx dy, dy², 0; and colour's."""
FILTER_VARIANCE = np.float32(0.06)
"""In square pixels. With more, splats shrink until a ray tracer shows gaps at edges."""

_ONE = np.float32(1)
_TWO = np.float32(2)
_HALF = np.float32(0.5)
_FAINTEST = np.float32(1 / 200)
_MOST_OPACITY = 0.99
"""As in 3DGS: the backward pass divides by what a splat lets through."""


class Lens(NamedTuple):
    """A camera as the kernels take it."""

    rows: np.ndarray
    """float32: `Camera.projection`."""
    eye: np.ndarray
    """float32, homogeneous: the camera's place, or for an orthographic one the way to it."""
    curve: np.float32
    """0 blends colours as they are stored, and 1 their squares, which is near linear light."""

    @classmethod
    def of(cls, camera: Camera, curve: float = 0.0) -> "Lens":
        eye = (*-camera.pose[:3, 2], 0) if camera.orthographic else (*camera.position, 1)
        return cls(
            camera.projection.astype(np.float32), np.array(eye, np.float32), np.float32(curve)
        )


@inline
def to_blending(colour: Lanes, curve: np.float32) -> Lanes:
    return colour + (colour * colour - colour) * curve


@inline
def blending_slope(colour: Lanes, curve: np.float32) -> Lanes:
    return (colour + colour - 1) * curve + 1


@inline
def _cross(a: Lanes, b: Lanes) -> Lanes:
    x, y, z = lane(a, 0), lane(a, 1), lane(a, 2)
    return float4(y, z, x, 0) * float4(lane(b, 2), lane(b, 0), lane(b, 1), 0) - float4(
        z, x, y, 0
    ) * float4(lane(b, 1), lane(b, 2), lane(b, 0), 0)


@inline
def _axes(splats: np.ndarray, at: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return the rows of the matrix whose columns are a splat's scaled axes."""
    turn = load4(splats, at + 8)
    w, x, y, z = lane(turn, 0), lane(turn, 1), lane(turn, 2), lane(turn, 3)
    scales = load4(splats, at + 4) * np.float32(1 / 64)
    scales = scales * (scales * (scales * np.float32(1 / 6) + _HALF) + _ONE) + _ONE
    for _ in range(6):  # The exponential, by squaring.
        scales = scales * scales
    scales = scales * _TWO
    return (
        float4(_HALF - y * y - z * z, x * y - w * z, x * z + w * y, 0) * scales,
        float4(x * y + w * z, _HALF - x * x - z * z, y * z - w * x, 0) * scales,
        float4(x * z - w * y, y * z + w * x, _HALF - x * x - y * y, 0) * scales,
    )


@inline
def _jacobian(lens: Lens, point: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return a point's x, y and depth, and the gradients of x and y."""
    first = load4(lens.rows, 0)
    second = load4(lens.rows, 4)
    last = load4(lens.rows, 12)
    shrink = _ONE / dot(last, point)
    x, y = dot(first, point) * shrink, dot(second, point) * shrink
    spatial = float4(shrink, shrink, shrink, 0)
    seen = float4(x, y, dot(load4(lens.rows, 8), point), 0)
    return seen, (first - last * x) * spatial, (second - last * y) * spatial


@inline
def _along(gradient: Lanes, axes: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    return axes[0] * lane(gradient, 0) + axes[1] * lane(gradient, 1) + axes[2] * lane(gradient, 2)


@inline
def _basis(lens: Lens, point: Lanes) -> Lanes:
    """Return the eight harmonics of degrees 1 and 2, for the direction from the camera."""
    eye = load4(lens.eye, 0)
    way = point * lane(eye, 3) - eye
    return harmonics.basis(way * (_ONE / np.sqrt(dot(way, way))))


@inline
def _point(splats: np.ndarray, at: int) -> Lanes:
    return load4(splats, at) * float4(1, 1, 1, 0) + float4(0, 0, 0, 1)


@kernel
def project_splats(
    splats: np.ndarray, chosen: np.ndarray, lens: Lens, ellipses: np.ndarray, depths: np.ndarray
) -> None:
    """Write a row of `ellipses` for each of the `chosen` splats. One out of sight has no box."""
    length = splats.shape[1]
    for n in range(len(chosen)):
        at = chosen[n] * length
        point = _point(splats, at)
        seen, by_x, by_y = _jacobian(lens, point)
        axes = _axes(splats, at)
        across, down = _along(by_x, axes), _along(by_y, axes)
        xx = dot(across, across)
        xy = dot(across, down)
        yy = dot(down, down)
        area = max(xx * yy - xy * xy, np.float32(1e-12))
        xx = xx + FILTER_VARIANCE
        yy = yy + FILTER_VARIANCE
        inverse = _ONE / (xx * yy - xy * xy)
        opacity = (
            np.float32(_MOST_OPACITY)
            * np.sqrt(area * inverse)
            / (_ONE + math.exp(-splats.flat[at + 3]))
        )
        is_seen = lane(seen, 2) > 0 and opacity > _FAINTEST
        reach = _TWO * math.log(opacity / _FAINTEST) if is_seen else np.float32(0)
        colour = load4(splats, at + 12)
        if length > HARMONICS:
            basis = _basis(lens, point)
            for k in range((length - HARMONICS) // 4):
                colour = colour + load4(splats, at + HARMONICS + 4 * k) * lane(basis, k)
        out = ELLIPSE_FLOATS * n
        box = float4(lane(seen, 0), lane(seen, 1), np.sqrt(reach * xx), np.sqrt(reach * yy))
        store(ellipses, out, box if is_seen else float4(-9, -9, 0, 0))
        store(ellipses, out + 4, float4(yy * inverse, -xy * inverse, xx * inverse, opacity))
        colour = simd.maximum(colour, 0)
        store(
            ellipses,
            out + 8,
            to_blending(colour, lens.curve) * float4(1, 1, 1, 0) + float4(0, 0, 0, 1),
        )
        depths[n] = lane(seen, 2)


@kernel
def backproject(
    splats: np.ndarray,
    chosen: np.ndarray,
    lens: Lens,
    ellipses: np.ndarray,
    moments: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Write the chosen rows of `gradient`. A rotation's is a torque about the world's axes."""
    length = splats.shape[1]
    for n in range(len(chosen)):
        first = load4(moments, MOMENT_FLOATS * n)
        total = lane(first, 2)
        if total == 0:
            continue
        second = load4(moments, MOMENT_FLOATS * n + 4)
        conic = load4(ellipses, ELLIPSE_FLOATS * n + 4)
        a, b, c = lane(conic, 0), lane(conic, 1), lane(conic, 2)
        at = chosen[n] * length
        point = _point(splats, at)
        _, by_x, by_y = _jacobian(lens, point)
        axes = _axes(splats, at)
        across, down = _along(by_x, axes), _along(by_y, axes)
        xx = dot(across, across)
        xy = dot(across, down)
        yy = dot(down, down)
        fading = total / max(xx * yy - xy * xy, np.float32(1e-6))
        # Twice the gradient by the ellipse's covariance.
        p = lane(second, 0)
        q = lane(second, 1)
        r = lane(second, 2)
        by_xx = a * a * p + _TWO * a * b * q + b * b * r + fading * yy - total * a
        by_xy = a * b * p + (a * c + b * b) * q + b * c * r - fading * xy - total * b
        by_yy = b * b * p + _TWO * b * c * q + c * c * r + fading * xx - total * c
        by_across = across * by_xx + down * by_xy
        by_down = across * by_xy + down * by_yy
        on_x = float4(dot(axes[0], by_across), dot(axes[1], by_across), dot(axes[2], by_across), 0)
        on_y = float4(dot(axes[0], by_down), dot(axes[1], by_down), dot(axes[2], by_down), 0)
        torque = _cross(on_x, by_x) + _cross(on_y, by_y)
        # In perspective, a splat's place also changes its ellipse.
        last = load4(lens.rows, 12)
        away = last * float4(1, 1, 1, 0) * (_ONE / dot(last, point))
        reshaping = away * (dot(on_x, by_x) + dot(on_y, by_y))
        reshaping = reshaping + by_x * dot(on_x, away) + by_y * dot(on_y, away)
        dx, dy = lane(first, 0), lane(first, 1)
        by_logit = total / (_ONE + math.exp(splats.flat[at + 3]))
        by_place = by_x * (a * dx + b * dy) + by_y * (b * dx + c * dy) - reshaping
        by_colour = load4(moments, MOMENT_FLOATS * n + 8) * blending_slope(
            load4(splats, at + 12), lens.curve
        )
        store(gradient, at, by_place + float4(0, 0, 0, by_logit))
        store(gradient, at + 4, across * by_across + down * by_down)
        store(gradient, at + 8, torque)
        store(gradient, at + 12, by_colour)
        if length > HARMONICS:
            basis = _basis(lens, point)
            for k in range((length - HARMONICS) // 4):
                store(gradient, at + HARMONICS + 4 * k, by_colour * lane(basis, k))
