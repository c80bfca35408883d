"""A depth map for each photo, by PatchMatch over slanted planes (Bleyer et al.; Xu and Tao).

Depth is held as nearness, in which a plane is an affine function of the pixel: the inverse of depth
for a perspective camera, and depth itself for an orthographic one.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from patchloom.freeview.boxes import in_frame
from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.pictures import resized
from patchloom.native import simd
from patchloom.native.chance import fraction, scramble
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, dot, float4, lane, load4, load8, store
from patchloom.native.threads import each
from patchloom.progress import Progress

_LEVELS = ((110, 3), (220, 2), (440, 1))
"""The square root of a picture's area, and the rounds of two sweeps at that size."""
_MOST_SOURCES = 6
_BEST_ANGLE = math.radians(18)
_NEAREST = 0.25
"""Of the distance to the subject. The farthest is infinity."""
_TAPS, _STRIDE = 5, 2
_NO_MATCH = np.float32(1.3)
_COLOUR_SPREAD = np.float32(0.15)
_FLAT = np.float32(2e-5)
"""A patch's variance counts as noise up to about here."""
_DISAGREEMENT, _MOST_DISAGREEMENT = np.float32(0.1), np.float32(3)
"""The cost of each pixel by which another photo's depth map places a point elsewhere."""
_CONFIRMING = 1.0
"""Pixels within which it confirms the point."""
_WORST_COST = 0.75


class DepthMap(NamedTuple):
    camera: Camera
    points: np.ndarray
    """`(height, width, 3)` in the world."""
    support: np.ndarray
    """How many other photos confirm each point."""


def depth_maps(
    photos: Sequence[Photo], subject: np.ndarray, seed: int, progress: Progress
) -> list[DepthMap]:
    sources = _sources([photo.camera for photo in photos], subject)
    fields: list[np.ndarray] = []
    done, total = 0.0, sum(side**2 * rounds for side, rounds in _LEVELS)
    for side, rounds in _LEVELS:
        cameras = [photo.camera.at_most(side**2) for photo in photos]
        matrices = np.array([_nearness_matrix(camera, subject) for camera in cameras])
        sizes = np.array([(camera.width, camera.height) for camera in cameras])
        stack = np.zeros((len(photos), *sizes.max(axis=0)[::-1], 4), np.float32)
        for picture, photo, (width, height) in zip(stack, photos, sizes, strict=True):
            picture[:height, :width, :3] = _shrunk(photo.pixels, width, height)
        is_first = not fields
        fields = [_field(None if is_first else fields[n], c) for n, c in enumerate(cameras)]
        for number in range(rounds):
            for picture, field in zip(stack, fields, strict=True):
                picture[: len(field), : field.shape[1], 3] = field[..., 2]
            is_blind = is_first and number == 0
            key = (seed << 20) + (side << 4) + number
            improve = partial(_improve, stack, sizes, matrices, sources, fields, key, is_blind)
            for start in range(0, len(photos), 8):
                progress("Measuring depth", (done + side**2 * start / len(photos)) / total)
                each(improve, range(len(photos))[start : start + 8])
            done += side**2
    return each(lambda n: _confirmed(n, cameras[n], matrices, fields), range(len(photos)))


def _shrunk(pixels: np.ndarray, width: int, height: int) -> np.ndarray:
    return resized(pixels[..., :3], int(width), int(height)) / np.float32(255)


def _nearness_matrix(camera: Camera, subject: np.ndarray) -> np.ndarray:
    """Map the world to a multiple of `(x, y, 1, nearness)`, with nearness from 0 to 1."""
    x, y, depth, w = camera.projection
    distance, one = abs(float(camera.project(subject)[1])), np.eye(4)[3]
    if camera.orthographic:
        reach = camera.pixel_size(subject) * max(camera.width, camera.height)
        return np.array([x, y, w, (one * (distance + reach) - depth) / (2 * reach)])
    return np.array([x, y, w, one * distance * _NEAREST])


def _sources(cameras: Sequence[Camera], subject: np.ndarray) -> list[np.ndarray]:
    """Choose for each photo those that show the same things from a little aside."""
    directions = np.array([camera.direction_to(subject) for camera in cameras])
    angles = np.arccos(np.clip(directions @ directions.T, -1, 1))
    chosen = []
    for number, camera in enumerate(cameras):
        pixels = np.moveaxis(np.indices((6, 6)) + 0.5, 0, -1) / 6 * (camera.width, camera.height)
        origins, rays = camera.rays(pixels)
        probes = origins + rays * np.linalg.norm(subject - camera.position)
        overlap = np.array([in_frame(other, probes).mean() for other in cameras])
        ratio = angles[number] / _BEST_ANGLE
        worth = (0.2 + overlap) * ratio / (1 + ratio**2)
        worth[number] = -1
        chosen.append(np.argsort(-worth)[: min(_MOST_SOURCES, len(cameras) - 1)])
    return chosen


def _field(coarser: np.ndarray | None, camera: Camera) -> np.ndarray:
    """Per pixel: the slopes of nearness along x and y, nearness itself, and the cost."""
    if coarser is None:
        return np.full((camera.height, camera.width, 4), (0, 0, _NEAREST, 0), np.float32)
    zoom_y, zoom_x = np.divide(coarser.shape[:2], (camera.height, camera.width))
    y, x = np.indices((camera.height, camera.width)) + 0.5
    y, x = y * zoom_y, x * zoom_x
    field = coarser[y.astype(int), x.astype(int)]
    field[..., 2] += field[..., 0] * (x % 1 - 0.5) + field[..., 1] * (y % 1 - 0.5)
    field[..., :2] *= (zoom_x, zoom_y)
    return field


def _improve(
    stack: np.ndarray,
    sizes: np.ndarray,
    matrices: np.ndarray,
    all_sources: Sequence[np.ndarray],
    fields: Sequence[np.ndarray],
    key: int,
    is_blind: bool,
    number: int,
) -> None:
    """Sweep one photo's field down and up. While `is_blind`, the others have no depth yet."""
    sources, field = all_sources[number], fields[number]
    transfers = matrices[sources] @ np.linalg.inv(matrices[number])
    middle = np.array([*sizes[number] / 2, 1, _NEAREST])
    # Pixels in this photo per unit of a source's nearness.
    parallax = [_parallax(np.linalg.inv(transfer), transfer @ middle) for transfer in transfers]
    columns = np.ascontiguousarray(transfers.transpose(0, 2, 1), np.float32)
    weights = np.array(parallax, np.float32) * (not is_blind)
    patch = np.empty((_TAPS * _TAPS, 8), np.float32)
    is_coarsest = field.size <= 4 * 1.1 * _LEVELS[0][0] ** 2
    for sweep in range(4 if is_blind else 2):
        others = (stack, sizes, sources, columns, weights)
        _sweep(number, others, field, patch, sweep, (key << 12) + number * 4 + sweep, is_coarsest)


def _parallax(transfer: np.ndarray, point: np.ndarray) -> float:
    """Return how fast a point moves in the other picture as its nearness changes."""
    moved = transfer @ (point / (point[2] or 1e-30))
    with np.errstate(all="ignore"):
        speed = np.linalg.norm(transfer[:2, 3] - moved[:2] / moved[2] * transfer[2, 3]) / moved[2]
    return float(np.clip(np.nan_to_num(abs(speed)), 0, 1e5))


@inline
def _take_patch(picture: np.ndarray, size: np.ndarray, x: int, y: int, patch: np.ndarray) -> Lanes:
    """Keep each tap's weighted colour about the mean, and its weight. Return mean and variance."""
    colours, width = float4(1, 1, 1, 0), picture.shape[1]
    centre = load4(picture, 4 * (y * width + x)) * colours
    summed, total = float4(0, 0, 0, 0), np.float32(0)
    for tap in range(_TAPS * _TAPS):
        u, v = x + (tap % _TAPS - _TAPS // 2) * _STRIDE, y + (tap // _TAPS - _TAPS // 2) * _STRIDE
        colour, weight = centre, np.float32(0)
        if 0 <= u < size[0] and 0 <= v < size[1]:
            colour = load4(picture, 4 * (v * width + u)) * colours
            gap = dot(colour - centre, colour - centre) / (_COLOUR_SPREAD * _COLOUR_SPREAD)
            weight = np.float32(1) / (np.float32(1) + gap)
        store(patch, 8 * tap, simd.join(colour, colours * weight))
        summed, total = summed + colour * weight, total + weight
    mean, variance = summed / total, np.float32(0)
    for tap in range(_TAPS * _TAPS):
        colour, weights = simd.halves(load8(patch, 8 * tap))
        off, weights = colour - mean, weights / total
        variance += dot(off * weights, off)
        store(patch, 8 * tap, simd.join(off * weights, weights))
    return mean + float4(0, 0, 0, variance)


@inline
def _match(
    picture: np.ndarray,
    size: np.ndarray,
    at: Lanes,
    right: Lanes,
    down: Lanes,
    patch: np.ndarray,
    own: Lanes,
) -> float:
    """Return one minus the correlation with another photo, plus a little for unlike colour."""
    width = picture.shape[1]
    limit = float4(size[0] - 1.001, size[1] - 1.001, 0, 0)
    mean, square, product = float4(0, 0, 0, 0), float4(0, 0, 0, 0), float4(0, 0, 0, 0)
    start = at - (right + down) * (_TAPS // 2) - 0.5
    for row in range(_TAPS):
        for column in range(_TAPS):
            place = simd.minimum(simd.maximum(start + right * column + down * row, 0), limit)
            whole = simd.to_int(place)
            part = place - simd.to_float(whole)
            index = 4 * (lane(whole, 1) * width + lane(whole, 0))
            upper = load8(picture, index)
            left, beside = simd.halves(
                upper + (load8(picture, index + 4 * width) - upper) * lane(part, 1)
            )
            colour = left + (beside - left) * lane(part, 0) - own
            ours, weights = simd.halves(load8(patch, 8 * (row * _TAPS + column)))
            weighted = colour * weights
            mean, square, product = (
                mean + weighted,
                square + weighted * colour,
                product + ours * colour,
            )
    shift = dot(mean, mean)
    variance = max(dot(square, float4(1, 1, 1, 0)) - shift, np.float32(0))
    correlation = dot(product, float4(1, 1, 1, 0)) / np.sqrt(
        (variance + _FLAT) * (lane(own, 3) + _FLAT)
    )
    return np.float32(1) - correlation + min(np.float32(4) * shift, np.float32(0.3))


@inline
def _cost(others: tuple, x: float, y: float, plane: Lanes, patch: np.ndarray, own: Lanes) -> float:
    """Average over the two photos that match best; in the others the point may be hidden."""
    stack, sizes, sources, columns, parallax = others
    best = second = _NO_MATCH + _DISAGREEMENT * _MOST_DISAGREEMENT
    for number in range(len(sources)):
        by_x, by_y = load4(columns, 16 * number), load4(columns, 16 * number + 4)
        by_nearness = load4(columns, 16 * number + 12)
        seen = by_x * x + by_y * y + load4(columns, 16 * number + 8) + by_nearness * lane(plane, 2)
        at, source = seen / lane(seen, 2), sources[number]
        size = sizes[source]
        if not (lane(seen, 2) > 0 and 0 <= lane(at, 0) < size[0] and 0 <= lane(at, 1) < size[1]):
            continue
        by_x, by_y = by_x + by_nearness * lane(plane, 0), by_y + by_nearness * lane(plane, 1)
        right = (by_x - at * lane(by_x, 2)) * (_STRIDE / lane(seen, 2))
        down = (by_y - at * lane(by_y, 2)) * (_STRIDE / lane(seen, 2))
        area = abs(lane(right, 0) * lane(down, 1) - lane(right, 1) * lane(down, 0))
        theirs = stack[source, int(lane(at, 1)), int(lane(at, 0)), 3]
        cost = _DISAGREEMENT * min(abs(theirs - lane(at, 3)) * parallax[number], _MOST_DISAGREEMENT)
        if cost < second and 0.1 < area / _STRIDE**2 < 10:
            cost += _match(stack[source], size, at, right, down, patch, own)
            best, second = min(best, cost), max(best, min(second, cost))
    return (best + second) / 2 if len(sources) > 1 else best  # type: ignore[return-value]


@kernel
def _sweep(
    number: int,
    others: tuple,
    field: np.ndarray,
    patch: np.ndarray,
    sweep: int,
    key: int,
    is_coarsest: bool,
) -> None:
    height, width = field.shape[:2]
    step = -1 if sweep % 2 else 1
    slope = np.float32(4 * _NEAREST / max(width, height))
    for count in range(height * width):
        y, x = divmod(count if step > 0 else height * width - 1 - count, width)
        own = _take_patch(others[0][number], others[1][number], x, y, patch)
        best, least = load4(field, 4 * (y * width + x)), np.float32(np.inf)
        bits = scramble(scramble(key) + count)
        for trial in range(9 if is_coarsest else 5):
            plane = best
            if trial in (1, 2, 7, 8):  # A neighbour's plane, or that of a pixel farther back.
                back = step * (1 if trial < 3 else 5)
                u, v = (x - back, y) if trial % 2 else (x, y - back)
                if not (0 <= u < width and 0 <= v < height):
                    continue
                plane = load4(field, 4 * (v * width + u))
                plane = plane + float4(0, 0, lane(plane, 0) * (x - u) + lane(plane, 1) * (y - v), 0)
            elif trial:
                bits = scramble(bits)
                chance = float4(fraction(bits), fraction(bits >> 19), fraction(bits >> 38), 0)
                reach = fraction(bits >> 9) ** 3
                if trial == 3:
                    plane = best + (chance - 0.5) * float4(0, 0, 8 * slope * reach, 0)
                elif trial == 4:
                    plane = best + (chance - 0.5) * float4(slope, slope, slope, 0) * reach
                else:
                    plane = (chance - 0.5) * float4(slope, slope, 0, 0) * reach
                    plane = plane + float4(0, 0, lane(chance, 2) ** (trial - 4), 0)
            if 0 <= lane(plane, 2) <= 1 or trial == 0:
                cost = _cost(others, x + 0.5, y + 0.5, plane, patch, own)
                if cost < least:
                    best, least = plane, cost
        store(field, 4 * (y * width + x), best * float4(1, 1, 1, 0) + float4(0, 0, 0, least))


def _confirmed(
    number: int, camera: Camera, matrices: np.ndarray, fields: Sequence[np.ndarray]
) -> DepthMap:
    """Count the photos whose own depth, at a point's place in them, leads back to its pixel."""
    field = fields[number]
    y, x = np.indices(field.shape[:2], np.float32) + 0.5
    ours = np.dstack([x, y, np.ones_like(x), np.maximum(field[..., 2], 1e-4)])
    support, to_world = np.zeros(x.shape, np.uint8), np.linalg.inv(matrices[number])
    for other, theirs in enumerate(fields):
        if other != number:
            transfer = matrices[other] @ to_world
            _add_support(ours, transfer, np.linalg.inv(transfer), theirs, support)
    world = np.einsum("ij,yxj->yxi", to_world, ours)
    return DepthMap(
        camera, world[..., :3] / world[..., 3:], support * (field[..., 3] < _WORST_COST)
    )


@inline
def _times(matrix: np.ndarray, row: int, x: float, y: float, nearness: float) -> float:
    return matrix[row, 0] * x + matrix[row, 1] * y + matrix[row, 2] + matrix[row, 3] * nearness


@kernel
def _add_support(
    ours: np.ndarray, there: np.ndarray, back: np.ndarray, theirs: np.ndarray, support: np.ndarray
) -> None:
    for row in range(ours.shape[0]):
        for column in range(ours.shape[1]):
            x, y, nearness = ours[row, column, 0], ours[row, column, 1], ours[row, column, 3]
            w = _times(there, 2, x, y, nearness)
            u, v = _times(there, 0, x, y, nearness) / w, _times(there, 1, x, y, nearness) / w
            if not (w > 0 and 0 <= u < theirs.shape[1] and 0 <= v < theirs.shape[0]):
                continue
            plane = theirs[int(v), int(u)]
            found = plane[2] + plane[0] * (u % 1 - 0.5) + plane[1] * (v % 1 - 0.5)
            w = _times(back, 2, u, v, found)
            off_x, off_y = (
                _times(back, 0, u, v, found) / w - x,
                _times(back, 1, u, v, found) / w - y,
            )
            is_level = abs(_times(back, 3, u, v, found) / w - nearness) < 0.01 * _NEAREST
            if plane[3] < _WORST_COST and is_level and off_x**2 + off_y**2 < _CONFIRMING**2:
                support[row, column] += 1
