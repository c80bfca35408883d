"""How far each point of a mesh should move along its normal for the photos to agree on it.

A small patch of its tangent plane is read from the photos that see it best. Each copy loses its
mean and its contrast, so that a flash or a broad highlight does not count. One Gauss-Newton step on
their differences gives the move, and the curvature of that cost gives its weight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.freeview.surface.views import SurfaceView, find_visible, measure_pixel
from patchloom.geometry.meshes.bvh import to_float4
from patchloom.geometry.meshes.mesh import normalize
from patchloom.imaging.detail import blur_within, remove_shading
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, float4, lane, load4, load8, store
from patchloom.native.threads import parallel_for, parallel_map

_SIDE = 5
_TAPS = _SIDE * _SIDE
_ROW = 32
"""`_TAPS`, rounded up to whole vectors."""
_MOST_VIEWS = 7
_LEAST_COSINE = 0.35
_BLUR = 0.35
_SHADING_BLUR = 2.0
"""Of the taps' spacing."""
_NOISE = np.float32(_TAPS * (0.35 / 255) ** 2)
"""A patch's squared deviation counts as noise up to about here."""
_LEAST_AGREEMENT = np.float32(0.55)
_FULL_AGREEMENT = np.float32(0.85)
"""A photo's weight rises between these correlations with the mean of the others."""
_LEAST_RESIDUAL = np.float32(0.03)
_WEIGHT = 0.08
"""Over the taps' spacing squared, since neighbours' patches overlap and are no further evidence."""
_MOST_WEIGHT = 3.0
"""A strong edge is blurred unequally in oblique photos, and would else emboss the surface."""


class Pictures(NamedTuple):
    """All photos, blurred for one spacing of taps."""

    pixels: np.ndarray
    """float32 `(n, 4)`: grey, its slopes along x and y, and 1 well inside the mask."""
    places: np.ndarray
    """`(photos, 3)`: where each starts in that, and its width and height."""
    columns: np.ndarray
    """float32 `(photos, 4, 4)`: each transposed projection."""
    spacing: float


def blur_pictures(views: Sequence[SurfaceView], centre: np.ndarray, spacing: float) -> Pictures:
    """`spacing` is in voxels. It is widened to a pixel, if that is more."""
    pixels = [measure_pixel(view.camera, centre) for view in views]
    spacing = max(spacing, float(np.median(pixels)))

    def blur(number: int) -> np.ndarray:
        view = views[number]
        is_inside = (view.distance < -0.5).astype(np.float32)
        grey = view.photo.pixels[..., :3] @ np.full((3, 1), 1 / 765, np.float32)
        step = spacing / pixels[number]
        grey = remove_shading(
            blur_within(grey, is_inside, _BLUR * step), is_inside, _SHADING_BLUR * step
        )[..., 0]
        return np.dstack([grey, *np.gradient(grey)[::-1], view.distance < -1]).reshape(-1, 4)

    pictures = parallel_map(blur, range(len(views)))
    starts = np.cumsum([0, *map(len, pictures)])
    places = np.array(
        [(start, v.camera.width, v.camera.height) for start, v in zip(starts, views, strict=False)]
    )
    columns = np.array([view.camera.projection.T for view in views], np.float32)
    return Pictures(np.concatenate(pictures), places, np.ascontiguousarray(columns), spacing)


def choose_views(
    views: Sequence[SurfaceView], points: np.ndarray, normals: np.ndarray, faces: np.ndarray
) -> np.ndarray:
    """Return, for each point, the photos that see it most squarely. -1 stands for none."""
    cosines = np.zeros((len(views), len(points)), np.uint8)

    def look(number: int) -> None:
        numbers, _, seen = find_visible(views[number].camera, points, normals, faces)
        cosines[number, numbers] = (seen > _LEAST_COSINE) * seen * 255

    parallel_map(look, range(len(views)))
    order = np.argsort(~cosines.T, axis=1, kind="stable")[:, :_MOST_VIEWS]
    return np.where(np.take_along_axis(cosines.T, order, 1) > 0, order, -1).astype(
        np.int16, order="C"
    )


def measure_steps(
    pictures: Pictures, chosen: np.ndarray, points: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's weight, and that times its move."""
    across = normalize(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    frames = to_float4(
        np.stack(
            [
                points,
                normals,
                across * pictures.spacing,
                np.cross(normals, across) * pictures.spacing,
            ],
            axis=1,
        )
    )
    result = np.zeros((len(points), 2), np.float32)

    def work(start: int, stop: int) -> None:
        patches = np.zeros((_MOST_VIEWS + 1, 2, _ROW), np.float32)
        _measure(
            start,
            stop,
            pictures,
            chosen,
            frames,
            patches,
            np.zeros(_MOST_VIEWS, np.float32),
            result,
        )

    parallel_for(work, len(points), 4096)
    weights = result[:, 0] * (_WEIGHT / pictures.spacing**2)
    weights *= _MOST_WEIGHT / (weights + _MOST_WEIGHT)
    return weights, weights * result[:, 1]


@inline
def _transform(
    columns: np.ndarray, view: int, frames: np.ndarray, point: int, vector: int
) -> Lanes:
    at = 16 * view
    x = load4(columns, at) * frames[point, vector, 0]
    return (
        x
        + load4(columns, at + 4) * frames[point, vector, 1]
        + load4(columns, at + 8) * frames[point, vector, 2]
    )


@inline
def _product(patches: np.ndarray, one: int, other: int) -> float:
    """Multiply two rows of `_ROW`."""
    total = load8(patches, _ROW * one) * load8(patches, _ROW * other)
    for at in range(8, _ROW, 8):
        total = total + load8(patches, _ROW * one + at) * load8(patches, _ROW * other + at)
    return simd.total(total)


@inline
def _combine(patches: np.ndarray, row: int, keep: float, other: int, add: float) -> None:
    for at in range(0, _ROW, 8):
        mixed = load8(patches, _ROW * row + at) * keep + load8(patches, _ROW * other + at) * add
        store(patches, _ROW * row + at, mixed)


@inline
def _read_patch(
    pictures: Pictures, view: int, frames: np.ndarray, point: int, patches: np.ndarray, slot: int
) -> bool:
    """Read a normalised patch, and its derivative by the move. Tell whether it is on the object."""
    pixels, places, columns, _ = pictures
    seen = _transform(columns, view, frames, point, 0) + load4(columns, 16 * view + 12)
    shrink = np.float32(1) / lane(seen, 3)
    centre = seen * shrink
    outward = _transform(columns, view, frames, point, 1)
    right = _transform(columns, view, frames, point, 2)
    down = _transform(columns, view, frames, point, 3)
    outward = (outward - centre * lane(outward, 3)) * shrink
    right = (right - centre * lane(right, 3)) * shrink
    down = (down - centre * lane(down, 3)) * shrink
    start = centre - (right + down) * (_SIDE // 2) - 0.5
    width = places[view, 1]
    for axis in range(2):
        reach = (abs(lane(right, axis)) + abs(lane(down, axis))) * (_SIDE // 2) + 1
        if not reach < lane(centre, axis) < places[view, 1 + axis] - reach:
            return False
    total = float4(0, 0, 0, 0)
    for row in range(_SIDE):
        for column in range(_SIDE):
            place = start + right * column + down * row
            whole = simd.to_int(place)
            part = place - simd.to_float(whole)
            index = 4 * (places[view, 0] + lane(whole, 1) * width + lane(whole, 0))
            upper = load8(pixels, index)
            left, beside = simd.split(
                upper + (load8(pixels, index + 4 * width) - upper) * lane(part, 1)
            )
            value = left + (beside - left) * lane(part, 0)
            patches[slot, 0, row * _SIDE + column] = lane(value, 0)
            patches[slot, 1, row * _SIDE + column] = lane(value, 1) * lane(outward, 0) + lane(
                value, 2
            ) * lane(outward, 1)
            total = total + value
    if lane(total, 3) < _TAPS - 0.5:
        return False
    mean = total / _TAPS
    slope = lane(mean, 1) * lane(outward, 0) + lane(mean, 2) * lane(outward, 1)
    for tap in range(_TAPS):
        patches[slot, 0, tap] -= lane(mean, 0)
        patches[slot, 1, tap] -= slope
    scale = np.float32(1) / np.sqrt(_product(patches, 2 * slot, 2 * slot) + _NOISE)
    _combine(patches, 2 * slot, scale, 2 * slot, np.float32(0))
    along = _product(patches, 2 * slot, 2 * slot + 1)
    _combine(patches, 2 * slot + 1, scale, 2 * slot, -along * scale)
    return True


@inline
def _average(patches: np.ndarray, weights: np.ndarray, count: int) -> float:
    """Put the weighted mean patch and derivative into the last slot. Return the total weight."""
    total = np.float32(1e-9)
    for slot in range(count):
        total += weights[slot]
    for row in range(2):
        for slot in range(count):
            _combine(
                patches,
                2 * _MOST_VIEWS + row,
                np.float32(slot > 0),
                2 * slot + row,
                weights[slot] / total,
            )
    return total  # type: ignore[return-value]


@kernel
def _measure(
    start: int,
    stop: int,
    pictures: Pictures,
    chosen: np.ndarray,
    frames: np.ndarray,
    patches: np.ndarray,
    weights: np.ndarray,
    result: np.ndarray,
) -> None:
    mean = 2 * _MOST_VIEWS
    one = np.float32(1)
    for point in range(start, stop):
        count = 0
        for view in chosen[point]:
            if view >= 0 and _read_patch(pictures, view, frames, point, patches, count):
                weights[count] = 1
                count += 1
        if count < 2:
            continue
        _average(patches, weights, count)
        spread = _product(patches, mean, mean) * count * count
        for slot in range(count):
            square = _product(patches, 2 * slot, 2 * slot)
            shared = _product(patches, 2 * slot, mean) * count - square
            agreement = shared / np.sqrt(spread - 2 * shared - square + np.float32(1e-3))
            rise = (agreement - _LEAST_AGREEMENT) / (_FULL_AGREEMENT - _LEAST_AGREEMENT)
            weights[slot] = min(max(rise, 0), 1)
        total = _average(patches, weights, count)
        curvature = slope = cost = np.float32(0)
        for slot in range(count):
            _combine(patches, 2 * slot, one, mean, -one)
            _combine(patches, 2 * slot + 1, one, mean + 1, -one)
            cost += weights[slot] * _product(patches, 2 * slot, 2 * slot)
            slope += weights[slot] * _product(patches, 2 * slot, 2 * slot + 1)
            curvature += weights[slot] * _product(patches, 2 * slot + 1, 2 * slot + 1)
        if total > 1 and curvature > 0:
            step = -slope / curvature
            residual = (cost + slope * step) / (total - 1) + _LEAST_RESIDUAL
            result[point, 0] = curvature / residual
            result[point, 1] = min(max(step, -pictures.spacing), pictures.spacing)
