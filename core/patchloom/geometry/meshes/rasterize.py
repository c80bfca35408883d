"""Rasterising triangles with a z-buffer: each pixel's face and barycentric coordinates."""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.camera import Camera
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


def rasterize_view(camera: Camera, points: np.ndarray, faces: np.ndarray) -> Raster:
    """Draw a mesh in perspective, with depth along the camera's axis.

    Faces that reach behind the camera are left out.
    """
    raster = _blank(camera.width, camera.height)
    seen = np.ascontiguousarray(points @ camera.projection[:, :3].T + camera.projection[:, 3])
    _draw_projected(seen, np.ascontiguousarray(faces, np.int64), *raster)
    return raster


@inline
def _to_pixel(seen: np.ndarray, point: int) -> Vertex:
    """Return x, y, and the two values that vary evenly across a triangle's picture."""
    shrink = 1 / seen[point, 3]
    return seen[point, 0] * shrink, seen[point, 1] * shrink, seen[point, 2] * shrink, shrink


@kernel
def _draw_projected(
    seen: np.ndarray,
    triangles: np.ndarray,
    faces: np.ndarray,
    weights: np.ndarray,
    depth: np.ndarray,
) -> None:
    for face in range(len(triangles)):
        a = _to_pixel(seen, triangles[face, 0])
        b = _to_pixel(seen, triangles[face, 1])
        c = _to_pixel(seen, triangles[face, 2])
        area = doubled_area(a, b, c)
        if not (0 < abs(area) < np.inf and min(a[2] * a[3], b[2] * b[3], c[2] * c[3]) > 0):
            continue
        left, right = pixel_span(a[0], b[0], c[0], 0.0, faces.shape[1])
        top, bottom = pixel_span(a[1], b[1], c[1], 0.0, faces.shape[0])
        for y in range(top, bottom):
            for x in range(left, right):
                u, v = barycentric(a, b, c, area, x, y)
                if min(u, v, 1 - u - v) < -1e-9:
                    continue
                w = 1 / interpolate(a, b, c, 3, u, v)
                z = interpolate(a, b, c, 2, u, v) * w
                if z < depth[y, x]:
                    faces[y, x] = face
                    depth[y, x] = z
                    weights[y, x, 0] = (1 - u - v) * a[3] * w
                    weights[y, x, 1] = u * b[3] * w
                    weights[y, x, 2] = v * c[3] * w
