"""View-dependent residual blending: carrying the photos' detail over to a render.

A photo's residual is the photo minus the model's render from its camera: what voxels are too coarse
to hold, and what changes with the viewpoint. Each pixel of a new view takes a weighted mean of the
residuals at its surface point in all photos that see that point. Every weight is a continuous
function of the camera, and a photo is dropped only at zero, so nothing pops along a camera path.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels import ray_marching
from patchloom.geometry.voxels.render import QUANTILES, Render, render
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.image import bounding_slices
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.shuffles import gather4
from patchloom.native.simd import Lanes, float4, full8, lane, load4, load8, store
from patchloom.native.threads import parallel_for

_MARGIN = 8
"""Pixels kept around a mask, where the detail takes back what the model has too much."""
_DEPTH_SLACK = 2.0
"""A point this many voxels behind what a photo shows is half hidden."""
_SAME_DIRECTION = 0.02
"""Radians. A photo's weight is the inverse square of its angle to the view, down to this angle."""
_PRIOR_WEIGHT = 0.5
"""The weight of having no detail, which wins where photos see a point only from far aside."""
_OUTLINE_WEIGHT = 100.0
"""The weight (6° from a photo) at which its outline half replaces the model's."""
_LANES = 8
_POINT_FLOATS = _LANES * (6 + len(QUANTILES))
"""For eight pixels: the rays' origins, their directions, and their depths."""
_SUMS = 6
"""For each depth: the weighted detail, the weight, and the visibility."""
_HIDES_ALL = (0, 0, 0, 0, -1e6, -1e6, -1e6, 1)
_UNWANTED = np.empty((0, 0), np.float32)
_MOST_BLENDED = 10
"""Of more photos, those that look from further aside than the nearest so many fade out."""
_BARELY = 1e-3
"""A photo that sees less of a point than this adds nothing to it."""
_ABOVE_ANY_COSINE = 1.001
"""So that a photo from the view's own direction has a turn above zero."""
_FADE_REACH = 1.1
"""The strengths reach zero a little past the first photo that is left out."""


class ResidualImage(NamedTuple):
    """One picture, ready to be blended. Its camera is cropped to its mask, in voxel coordinates."""

    projection: np.ndarray
    ray_matrix: np.ndarray
    """Both float32."""
    texels: np.ndarray
    """float32 `(height + 2, width + 2, 8)`: premultiplied detail, the render's depths and alpha.
    The outermost texels hide everything."""
    direction: np.ndarray
    """In which it sees the middle of the volume."""
    strength: float = 1.0


def residual_image(
    volume: Volume, photo: Photo, overlay: bool = False, is_rough: bool = False
) -> ResidualImage:
    """Measure a photo's detail. The alpha of an `overlay` is its strength, not the object's."""
    rows, columns = bounding_slices(photo.pixels[..., 3] > 0, _MARGIN)
    pixels = np.ascontiguousarray(photo.pixels[rows, columns])
    camera = photo.camera.cropped(columns.start, rows.start, *pixels.shape[1::-1])
    texels = np.empty((camera.height + 2, camera.width + 2, 8), np.float32)
    texels[[0, -1]] = texels[:, [0, -1]] = _HIDES_ALL
    _subtract(pixels, *render(volume, camera, is_rough), overlay, texels)
    local = camera.moved(volume.grid.from_world)
    return ResidualImage(
        local.projection.astype("f4"),
        local.ray_matrix.astype("f4"),
        texels,
        photo.camera.direction_to(volume.grid.centre),
    )


def blend_residuals(
    volume: Volume, residuals: Sequence[ResidualImage], camera: Camera, model: Render
) -> tuple[np.ndarray, np.ndarray]:
    """Return the detail to add to the model's render, and how many layers see each pixel."""
    detail = np.zeros((camera.height, camera.width, 4), np.float32)
    seen = np.zeros(detail.shape[:2], np.float32)
    if residuals:
        matrix = camera.moved(volume.grid.from_world).ray_matrix
        parallel_for(add_detail, camera.height, 16, [residuals], matrix, model, detail, seen)
    return detail, seen


def nearest_layers(
    volume: Volume, residuals: Sequence[ResidualImage], camera: Camera
) -> Sequence[ResidualImage]:
    """Leave out all but the nearest of many photos. Their strengths reach zero smoothly.

    A model without harmonics, as every one of format 1 is, keeps them all.
    """
    if not volume.gloss or len(residuals) <= _MOST_BLENDED:
        return residuals
    heading = camera.direction_to(volume.grid.centre)
    turns = np.array([_ABOVE_ANY_COSINE - residual.direction @ heading for residual in residuals])
    strengths = 1 - (turns / (_FADE_REACH * np.sort(turns)[_MOST_BLENDED])) ** 2
    pairs = zip(residuals, strengths.tolist(), strict=True)
    return [residual._replace(strength=strength) for residual, strength in pairs if strength > 0]


def add_detail(
    start: int,
    stop: int,
    layers: Sequence[Sequence[ResidualImage]],
    matrix: np.ndarray,
    model: Render,
    result: np.ndarray,
    seen: np.ndarray = _UNWANTED,
) -> None:
    """Add each layer's blend to some rows of `result`. `matrix` is in voxel coordinates."""
    most = (stop - start) * result.shape[1]
    pixels = np.empty(most, np.int64)
    points = np.empty((most // _LANES + 1, _POINT_FLOATS), np.float32)
    if not (count := _list_points(start, stop, model.depths, matrix, pixels, points)):
        return
    points = points[: -(-count // _LANES)]
    rendered = model.colour.reshape(-1, 4).take(pixels[:count], axis=0)  # It may be `result`.
    for residuals in filter(None, layers):
        sums = np.zeros((len(points), len(QUANTILES), _SUMS, _LANES), np.float32)
        for residual in residuals:
            _gather(points, *residual[:3], residual.strength, sums)
        _resolve(pixels[:count], sums, rendered, result, seen)


@kernel
def _subtract(
    pixels: np.ndarray, colour: np.ndarray, depths: np.ndarray, overlay: bool, texels: np.ndarray
) -> None:
    height, width = pixels.shape[:2]
    for y in range(height):
        for x in range(width):
            image = simd.to_float(load4(pixels, 4 * (y * width + x))) * (1 / 255)
            model = load4(colour, 4 * (y * width + x))
            alpha = lane(image, 3)
            image = image * float4(alpha, alpha, alpha, 1)
            detail = image * lane(model, 3) - model * alpha if overlay else image - model
            place = float4(depths[y, x, 0], depths[y, x, 1], depths[y, x, 2], lane(model, 3))
            store(texels, 8 * ((y + 1) * (width + 2) + x + 1), simd.concat(detail, place))


@kernel
def _list_points(
    start: int,
    stop: int,
    depths: np.ndarray,
    matrix: np.ndarray,
    pixels: np.ndarray,
    points: np.ndarray,
) -> int:
    """List the pixels that show something, with their rays. Return how many there are."""
    count = 0
    for x in range(depths.shape[1]):
        for y in range(start, stop):
            if depths[y, x, -1] != 0:
                origin, direction = ray_marching.pixel_ray(matrix, x + 0.5, y + 0.5)
                packet = count >> 3
                slot = count & 7
                for axis in range(3):
                    points[packet, _LANES * axis + slot] = lane(origin, axis)
                    points[packet, _LANES * (3 + axis) + slot] = lane(direction, axis)
                    points[packet, _LANES * (6 + axis) + slot] = depths[y, x, axis]
                pixels[count] = y * depths.shape[1] + x
                count += 1
    for slot in range(count & 7, _LANES):
        for at in range(0, _POINT_FLOATS, _LANES):
            points[count >> 3, at + slot] = 0
    return count


@inline
def _occlusion(depth: Lanes, shown: Lanes) -> Lanes:
    behind = simd.minimum(simd.maximum((depth - shown) * (1 / _DEPTH_SLACK), 0), 1e3)
    square = behind * behind
    return square * square / (square * square + 1)


@inline
def _row(matrix: np.ndarray, row: int, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    return x * matrix[row, 0] + y * matrix[row, 1] + (z * matrix[row, 2] + matrix[row, 3])


@inline
def _ray(matrix: np.ndarray, row: int, u: Lanes, v: Lanes) -> Lanes:
    return u * matrix[row, 0] + (v * matrix[row, 1] + matrix[row, 2])


@kernel
def _gather(
    points: np.ndarray,
    projection: np.ndarray,
    rays: np.ndarray,
    texels: np.ndarray,
    strength: float,
    sums: np.ndarray,
) -> None:
    """Add one picture to the sums of eight pixels at a time."""
    height, width = texels.shape[:2]
    nothing = full8(0.0)
    one = full8(1.0)
    for number in range(len(points) * len(QUANTILES)):
        packet, quantile = divmod(number, len(QUANTILES))
        at = packet * _POINT_FLOATS
        dx, dy, dz = load8(points, at + 24), load8(points, at + 32), load8(points, at + 40)
        t = load8(points, at + 48 + _LANES * quantile)
        x = load8(points, at) + dx * t
        y = load8(points, at + 8) + dy * t
        z = load8(points, at + 16) + dz * t
        shrink = one / _row(projection, 3, x, y, z)
        u, v = _row(projection, 0, x, y, z) * shrink, _row(projection, 1, x, y, z) * shrink
        is_inside = (u > -0.5) & (u < width - 1.5) & (v > -0.5) & (v < height - 1.5)
        is_inside = is_inside & (_row(projection, 2, x, y, z) > 0)
        if not simd.bits(is_inside):
            continue
        u, v = simd.where(is_inside, u, nothing), simd.where(is_inside, v, nothing)
        hx = _ray(rays, 3, u, v)
        hy = _ray(rays, 4, u, v)
        hz = _ray(rays, 5, u, v)
        unit = one / simd.sqrt(hx * hx + hy * hy + hz * hz)
        hx = hx * unit
        hy = hy * unit
        hz = hz * unit
        depth = (x - _ray(rays, 0, u, v)) * hx + (y - _ray(rays, 1, u, v)) * hy
        depth = depth + (z - _ray(rays, 2, u, v)) * hz
        left = simd.to_int(simd.minimum(u + 0.5, width - 2))
        top = simd.to_int(simd.minimum(v + 0.5, height - 2))
        across, down = u + 0.5 - simd.to_float(left), v + 0.5 - simd.to_float(top)
        corners = (top * width + left) * 8
        red = green = blue = alpha = seen = nothing
        for corner in range(4):
            offset = 8 * ((corner >> 1) * width + (corner & 1))
            near, middle, far, cover = gather4(texels, corners, offset + 4)
            hidden = _occlusion(depth, near) + _occlusion(depth, middle) + _occlusion(depth, far)
            share = simd.maximum(cover * hidden * (-1 / 3) + (1 - _BARELY), 0)
            share = simd.where(is_inside, share, nothing)
            if not simd.bits(share > 0):
                continue
            share = share * (across if corner & 1 else one - across)
            share = share * (down if corner >> 1 else one - down)
            r, g, b, a = gather4(texels, corners, offset)
            red, green, blue = red + r * share, green + g * share, blue + b * share
            alpha = alpha + a * share
            seen = seen + share
        hx = hx - dx
        hy = hy - dy
        hz = hz - dz
        weight = full8(strength) / (hx * hx + hy * hy + hz * hz + _SAME_DIRECTION**2)
        at = number * _SUMS * _LANES
        store(sums, at, load8(sums, at) + red * weight)
        store(sums, at + 8, load8(sums, at + 8) + green * weight)
        store(sums, at + 16, load8(sums, at + 16) + blue * weight)
        store(sums, at + 24, load8(sums, at + 24) + alpha * weight)
        store(sums, at + 32, load8(sums, at + 32) + seen * weight)
        store(sums, at + 40, load8(sums, at + 40) + seen)


@kernel
def _resolve(
    pixels: np.ndarray, sums: np.ndarray, colour: np.ndarray, detail: np.ndarray, seen: np.ndarray
) -> None:
    """Add the means of the sums to `detail`.

    A photo's outline lies elsewhere on the object than the view's does, so its changes of alpha
    would punch holes and raise specks. They apply only on the view's outline, or near the photo.
    """
    for number in range(len(pixels)):
        mean = float4(0, 0, 0, 0)
        totals = float4(0, 0, 0, 0)
        for quantile in range(len(QUANTILES)):
            lane_sums = sums[number >> 3, quantile, :, number & 7]
            accum = float4(lane_sums[0], lane_sums[1], lane_sums[2], lane_sums[3])
            weights = float4(lane_sums[4], lane_sums[5], 0, 0)
            mean = mean + accum / ((lane(weights, 0) + _PRIOR_WEIGHT) * len(QUANTILES))
            totals = totals + weights / len(QUANTILES)
        rendered = load4(colour, 4 * number)
        alpha = max(lane(rendered, 3), 1e-12)
        refused = max(1 - 6 * alpha * (1 - alpha), 0) / (
            1 + (lane(totals, 0) / _OUTLINE_WEIGHT) ** 2
        )
        mean = mean - rendered * (refused * lane(mean, 3) / alpha)
        store(detail, 4 * pixels[number], load4(detail, 4 * pixels[number]) + mean)
        if seen.size:
            seen.flat[pixels[number]] = lane(totals, 1)
