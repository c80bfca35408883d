"""Rasterising triangles with a z-buffer: each pixel's face and barycentric coordinates."""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.bvh import closest_on_triangle
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import float4

Vertex = tuple[float, ...]
"""x and y in pixels, and then any attributes."""


class Raster(NamedTuple):
    """Per pixel: a face or -1, the weights of its three corners, and its depth or infinity."""

    faces: np.ndarray
    weights: np.ndarray
    depth: np.ndarray


def _blank(width: int, height: int) -> Raster:
    return Raster(
        np.full((height, width), -1, np.int32),
        np.zeros((height, width, 3), np.float32),
        np.full((height, width), np.inf, np.float32),
    )


def rasterize(corners: np.ndarray, width: int, height: int) -> Raster:
    """Draw `(f, 3, 3)` corners, given as x and y in pixels and a depth, without perspective."""
    raster = _blank(width, height)
    _draw_triangles(np.ascontiguousarray(corners, np.float64), *raster)
    return raster


def rasterize_with_margin(corners: np.ndarray, width: int, height: int, margin: float) -> Raster:
    """Give each pixel within `margin` of `(f, 3, 2)` triangles its nearest point on them."""
    raster = _blank(width, height)
    _draw_with_margin(np.ascontiguousarray(corners, np.float64), float(margin), *raster)
    return raster


@inline
def pixel_span(a: float, b: float, c: float, margin: float, size: int) -> tuple[int, int]:
    """Return the range of the pixels whose centres lie between three values."""
    first = np.ceil(min(a, b, c) - margin - 0.5)
    last = np.floor(max(a, b, c) + margin + 0.5)
    return int(min(max(first, 0.0), size)), int(min(max(last, 0.0), size))


@inline
def doubled_area(a: Vertex, b: Vertex, c: Vertex) -> float:
    """Return twice a triangle's signed area."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@inline
def barycentric(
    a: Vertex, b: Vertex, c: Vertex, area: float, x: int, y: int
) -> tuple[float, float]:
    """Return the weights of `b` and `c` at a pixel's centre. `area` is from `doubled_area`."""
    dx = x + 0.5 - a[0]
    dy = y + 0.5 - a[1]
    u = (dx * (c[1] - a[1]) - dy * (c[0] - a[0])) / area
    v = (dy * (b[0] - a[0]) - dx * (b[1] - a[1])) / area
    return u, v


@inline
def interpolate(a: Vertex, b: Vertex, c: Vertex, attribute: int, u: float, v: float) -> float:
    return a[attribute] + u * (b[attribute] - a[attribute]) + v * (c[attribute] - a[attribute])


@kernel
def _draw_triangles(
    corners: np.ndarray, faces: np.ndarray, weights: np.ndarray, depth: np.ndarray
) -> None:
    for face in range(len(corners)):
        a = corners[face, 0, 0], corners[face, 0, 1], corners[face, 0, 2]
        b = corners[face, 1, 0], corners[face, 1, 1], corners[face, 1, 2]
        c = corners[face, 2, 0], corners[face, 2, 1], corners[face, 2, 2]
        area = doubled_area(a, b, c)
        if not 0 < abs(area) < np.inf:
            continue
        left, right = pixel_span(a[0], b[0], c[0], 0.0, faces.shape[1])
        top, bottom = pixel_span(a[1], b[1], c[1], 0.0, faces.shape[0])
        for y in range(top, bottom):
            for x in range(left, right):
                u, v = barycentric(a, b, c, area, x, y)
                z = interpolate(a, b, c, 2, u, v)
                if min(u, v, 1 - u - v) >= -1e-9 and z < depth[y, x]:
                    faces[y, x] = face
                    depth[y, x] = z
                    weights[y, x, 0] = 1 - u - v
                    weights[y, x, 1] = u
                    weights[y, x, 2] = v


@kernel
def _draw_with_margin(
    corners: np.ndarray, margin: float, faces: np.ndarray, weights: np.ndarray, depth: np.ndarray
) -> None:
    for face in range(len(corners)):
        ax = corners[face, 0, 0]
        ay = corners[face, 0, 1]
        bx = corners[face, 1, 0]
        by = corners[face, 1, 1]
        cx = corners[face, 2, 0]
        cy = corners[face, 2, 1]
        a, b, c = float4(ax, ay, 0, 0), float4(bx, by, 0, 0), float4(cx, cy, 0, 0)
        left, right = pixel_span(ax, bx, cx, margin, faces.shape[1])
        top, bottom = pixel_span(ay, by, cy, margin, faces.shape[0])
        for y in range(top, bottom):
            for x in range(left, right):
                if depth[y, x] > 1e-6:
                    distance, u, v = closest_on_triangle(float4(x + 0.5, y + 0.5, 0, 0), a, b, c)
                    if distance <= margin * margin and distance < depth[y, x]:
                        faces[y, x] = face
                        depth[y, x] = distance
                        weights[y, x, 0] = 1 - u - v
                        weights[y, x, 1] = u
                        weights[y, x, 2] = v
