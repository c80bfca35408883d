"""Multi-view stereo: a depth map for each photo, by PatchMatch over slanted planes with NCC.

Depth is held in a form in which a plane is an affine function of the pixel: inverse depth for a
perspective camera, and depth itself for an orthographic one.

Bleyer, Rhemann and Rother, "PatchMatch stereo: stereo matching with slanted support windows", 2011,
doi:10.5244/C.25.14. Xu and Tao, "Multi-scale geometric consistency guided multi-view stereo", 2019.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from patchloom.freeview.domain.box import in_frame
from patchloom.freeview.domain.free_space import exact_depth
from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.imaging.detail import remove_shading
from patchloom.imaging.image import resize, size_of
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.rng import rand_float, splitmix64
from patchloom.native.simd import Lanes, dot, float4, lane, load4, load8, store
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress

_LEVELS = ((110, 3), (220, 2), (440, 1))
"""The square root of a picture's area, and the rounds of two sweeps at that size."""
_MOST_SOURCES = 6
"""The photos that each photo is matched against."""
_MOST_WITNESSES = 40
"""The photos that may confirm its depths."""
_BEST_ANGLE = math.radians(18)
_NEAREST = 0.25
"""Of the distance to the subject. The farthest is infinity."""
_TAPS = 5
_STRIDE = 2
"""The matching window has `_TAPS` by `_TAPS` samples, this many pixels apart."""
_TAP_OFFSETS = np.array(np.divmod(np.arange(32), _TAPS)[::-1], np.float32) - _TAPS // 2
"""Each tap's column and row from the window's middle, padded to whole vectors."""
_NO_MATCH = np.float32(1.3)
_SINGLE_COST = 0.3
_SHADING_BLUR = 1.5
"""In a level's pixels."""
_SKIPPED = np.float32(9)
"""The cost that marks a pixel outside the mask."""
_COLOUR_SPREAD = np.float32(0.15)
_NOISE_VARIANCE = np.float32(2e-5)
"""A patch's variance counts as noise up to about here."""
_GEOMETRIC_WEIGHT = np.float32(0.1)
_MAX_REPROJECTION_ERROR = np.float32(3)
"""The cost of each pixel by which another photo's depth map places a point elsewhere."""
_CONSISTENT_PIXELS = 1.0
"""Pixels within which it confirms the point."""
_WORST_COST = 0.75
"""A depth that matches worse than this counts as unconfirmed."""
_OVERLAP_FLOOR = 0.2
"""So that the angle still ranks photos that frame none of the probes."""
_SIZE_SLACK = 1.1
"""Allows for the rounding of a level's sides."""
_LAST_CELL = 1.001
"""Taken from a size, it keeps a bilinear read inside the picture."""
_MOST_COLOUR_COST = 0.3
"""Exposure differs between photos, so colour never outweighs the correlation."""
_LEAST_AREA = 0.1
_MOST_AREA = 10
"""A patch that another photo shows this much smaller or larger cannot be compared."""
_SAME_DEPTH = 0.01
"""Of the range of inverse depth: two photos agree on a point within this."""


class DepthMap(NamedTuple):
    camera: Camera
    points: np.ndarray
    """`(height, width, 3)` in the world."""
    support: np.ndarray
    """How many other photos confirm each point."""


class _Views(NamedTuple):
    """All photos at one level, and how one of them maps into its sources."""

    stack: np.ndarray
    """float32 `(photos, height, width, 4)`: RGB and the latest inverse depth."""
    sizes: np.ndarray
    """`(photos, 2)`: the width and height that each fills of that."""
    sources: np.ndarray
    """The numbers of the photos to match against."""
    columns: np.ndarray
    """float32 `(sources, 4, 4)`: the transposed reprojection into each."""
    parallax: np.ndarray
    """For each source: this photo's pixels per unit of its inverse depth, or 0 to ignore that."""
    single_cost: np.float32
    """What a match with one source costs more than with two as good."""
    corners: np.ndarray
    fractions: np.ndarray
    """Scratch for the taps in a source: the index of each one's pixel, and its x and y in that."""


def depth_maps(
    photos: Sequence[Photo],
    subject: np.ndarray,
    seed: int,
    progress: Progress,
    levels: int = 3,
    is_masked: bool = False,
    keeps_shading: bool = True,
    is_sparse: bool = False,
) -> list[DepthMap]:
    """With fewer `levels`, the maps are half as wide for each. Exact depth needs no stereo.

    `subject` is a point at the scene's usual distance, or one for each photo.
    Of photos that are `is_masked`, only the object is matched, in one round fewer.
    In a capture that `is_sparse`, one other photo is enough for a match.
    """
    subjects = np.broadcast_to(subject, (len(photos), 3))
    if all(photo.depth is not None for photo in photos):
        side = _LEVELS[levels - 1][0]
        return [_from_exact_depth(p, side, own) for p, own in zip(photos, subjects, strict=True)]
    ranked = select_source_views([photo.camera for photo in photos], subjects, _MOST_WITNESSES)
    sources = [others[:_MOST_SOURCES] for others in ranked]
    all_planes: list[np.ndarray] = []
    done = 0.0
    schedule = [(side, max(rounds - is_masked, 1)) for side, rounds in _LEVELS[:levels]]
    total = sum(side**2 * rounds for side, rounds in schedule)
    for side, rounds in schedule:
        cameras = [photo.camera.at_most(side**2) for photo in photos]
        matrices = np.array(list(map(_inv_depth_matrix, cameras, subjects)))
        sizes = np.array([(camera.width, camera.height) for camera in cameras])
        stack = np.zeros((len(photos), *sizes.max(axis=0)[::-1], 4), np.float32)
        prepare = partial(_downsample, keeps_shading)
        parallel_map(prepare, list(zip(photos, cameras, stack, strict=True)))
        is_first = not all_planes
        all_planes = [
            _initial_planes(None if is_first else all_planes[n], c) for n, c in enumerate(cameras)
        ]
        for planes, photo in zip(all_planes, photos if is_masked else (), strict=False):
            alpha = resize(photo.pixels[..., 3:], *size_of(planes))[..., 0]
            planes[..., 3] = np.where(alpha < 128, _SKIPPED, 0)
        for number in range(rounds):
            for image, planes in zip(stack, all_planes, strict=True):
                image[: len(planes), : planes.shape[1], 3] = planes[..., 2]
            photometric_only = is_first and number == 0
            key = (seed << 20) + (side << 4) + number
            improve = partial(
                _refine_planes,
                stack,
                sizes,
                matrices,
                sources,
                all_planes,
                key,
                photometric_only,
                np.float32(_SINGLE_COST if is_sparse else np.inf),
            )
            for start in range(0, len(photos), 8):
                progress("Measuring depth", (done + side**2 * start / len(photos)) / total)
                parallel_map(improve, range(len(photos))[start : start + 8])
            done += side**2
    return parallel_map(
        lambda n: _geometric_consistency(n, cameras[n], matrices, all_planes, ranked[n]),
        range(len(photos)),
    )


def _from_exact_depth(photo: Photo, side: int, subject: np.ndarray) -> DepthMap:
    camera, depth = exact_depth(photo)
    step = math.ceil(math.sqrt(depth.size) / side) | 1  # Odd, so that samples are centred.
    height, width = (max(size // step, 1) for size in depth.shape)
    depth = depth[step // 2 :: step, step // 2 :: step][:height, :width]
    camera = camera.cropped(0, 0, width * step, height * step).resized(width, height)
    distance = np.where(depth > 0, depth, camera.project(subject)[1] / _NEAREST)
    return DepthMap(camera, camera.unproject(distance), (depth > 0) * np.uint8(_MOST_SOURCES))


def _downsample(keeps_shading: bool, task: tuple[Photo, Camera, np.ndarray]) -> None:
    """Put a photo, at a camera's size, into the corner of an image."""
    photo, camera, image = task
    pixels = photo.pixels[..., :3] if keeps_shading else photo.pixels
    small = resize(pixels, camera.width, camera.height) / np.float32(255)
    if not keeps_shading:
        small = remove_shading(small[..., :3], small[..., 3], _SHADING_BLUR) * small[..., 3:]
    image[: camera.height, : camera.width, :3] = small


def _inv_depth_matrix(camera: Camera, subject: np.ndarray) -> np.ndarray:
    """Map the world to a multiple of `(x, y, 1, inverse depth)`, with inverse depth from 0 to 1."""
    x, y, depth, w = camera.projection
    distance = abs(float(camera.project(subject)[1]))
    one = np.eye(4)[3]
    if camera.orthographic:
        reach = camera.pixel_size(subject) * max(camera.width, camera.height)
        return np.array([x, y, w, (one * (distance + reach) - depth) / (2 * reach)])
    return np.array([x, y, w, one * distance * _NEAREST])


def select_source_views(
    cameras: Sequence[Camera], subjects: np.ndarray, most: int
) -> list[np.ndarray]:
    """Choose for each photo those that show the same things from a little aside."""
    chosen = []
    for number, (camera, subject) in enumerate(zip(cameras, subjects, strict=True)):
        directions = np.array([other.direction_to(subject) for other in cameras])
        pixels = np.moveaxis(np.indices((6, 6)) + 0.5, 0, -1) / 6 * (camera.width, camera.height)
        origins, rays = camera.rays(pixels)
        probes = origins + rays * np.linalg.norm(subject - camera.position)
        overlap = np.array([in_frame(other, probes).mean() for other in cameras])
        ratio = np.arccos(np.clip(directions @ directions[number], -1, 1)) / _BEST_ANGLE
        score = (_OVERLAP_FLOOR + overlap) * ratio / (1 + ratio**2)
        score[number] = -1
        chosen.append(np.argsort(-score)[: min(most, len(cameras) - 1)])
    return chosen


def _initial_planes(coarser: np.ndarray | None, camera: Camera) -> np.ndarray:
    """Per pixel: the slopes of inverse depth along x and y, inverse depth itself, and the cost."""
    if coarser is None:
        return np.full((camera.height, camera.width, 4), (0, 0, _NEAREST, 0), np.float32)
    zoom_y, zoom_x = np.divide(coarser.shape[:2], (camera.height, camera.width))
    y, x = np.indices((camera.height, camera.width)) + 0.5
    y, x = y * zoom_y, x * zoom_x
    planes = coarser[y.astype(int), x.astype(int)]
    planes[..., 2] += planes[..., 0] * (x % 1 - 0.5) + planes[..., 1] * (y % 1 - 0.5)
    planes[..., :2] *= (zoom_x, zoom_y)
    return planes


def _refine_planes(
    stack: np.ndarray,
    sizes: np.ndarray,
    matrices: np.ndarray,
    all_sources: Sequence[np.ndarray],
    all_planes: Sequence[np.ndarray],
    key: int,
    photometric_only: bool,
    single_cost: np.float32,
    number: int,
) -> None:
    """Sweep one photo's field down and up.

    While `photometric_only`, the others have no depth yet.
    """
    sources = all_sources[number]
    planes = all_planes[number]
    transfers = matrices[sources] @ np.linalg.inv(matrices[number])
    middle = np.array([*sizes[number] / 2, 1, _NEAREST])
    # Pixels in this photo per unit of a source's inverse depth.
    parallax = [_parallax(np.linalg.inv(transfer), transfer @ middle) for transfer in transfers]
    columns = np.ascontiguousarray(transfers.transpose(0, 2, 1), np.float32)
    if photometric_only:
        parallax = [0.0] * len(sources)
    scratch = np.empty(_TAP_OFFSETS.shape[1], np.int32), np.empty_like(_TAP_OFFSETS)
    others = _Views(
        stack, sizes, sources, columns, np.array(parallax, np.float32), single_cost, *scratch
    )
    patch = np.empty((_TAPS * _TAPS, 8), np.float32)
    is_coarsest = planes.size <= 4 * _SIZE_SLACK * _LEVELS[0][0] ** 2
    for sweep in range(4 if photometric_only else 2):
        _sweep(number, others, planes, patch, sweep, (key << 12) + number * 4 + sweep, is_coarsest)


def _parallax(transfer: np.ndarray, point: np.ndarray) -> float:
    """Return how fast a point moves in the other picture as its inverse depth changes."""
    moved = transfer @ (point / (point[2] or 1e-30))
    with np.errstate(all="ignore"):
        speed = np.linalg.norm(transfer[:2, 3] - moved[:2] / moved[2] * transfer[2, 3]) / moved[2]
    return float(np.clip(np.nan_to_num(abs(speed)), 0, 1e5))


@inline
def _reference_patch(
    image: np.ndarray, size: np.ndarray, x: int, y: int, patch: np.ndarray
) -> Lanes:
    """Keep each tap's weighted colour about the mean, and its weight. Return mean and variance."""
    colours = float4(1, 1, 1, 0)
    width = image.shape[1]
    centre = load4(image, 4 * (y * width + x)) * colours
    accum = float4(0, 0, 0, 0)
    total = np.float32(0)
    for tap in range(_TAPS * _TAPS):
        u, v = x + (tap % _TAPS - _TAPS // 2) * _STRIDE, y + (tap // _TAPS - _TAPS // 2) * _STRIDE
        colour = centre
        weight = np.float32(0)
        if 0 <= u < size[0] and 0 <= v < size[1]:
            colour = load4(image, 4 * (v * width + u)) * colours
            gap = dot(colour - centre, colour - centre) / (_COLOUR_SPREAD * _COLOUR_SPREAD)
            weight = np.float32(1) / (np.float32(1) + gap)
        store(patch, 8 * tap, simd.concat(colour, colours * weight))
        accum = accum + colour * weight
        total = total + weight
    mean = accum / total
    variance = np.float32(0)
    for tap in range(_TAPS * _TAPS):
        colour, weights = simd.split(load8(patch, 8 * tap))
        off = colour - mean
        weights = weights / total
        variance += dot(off * weights, off)
        store(patch, 8 * tap, simd.concat(off * weights, weights))
    return mean + float4(0, 0, 0, variance)


@inline
def _place_taps(others: _Views, size: np.ndarray, at: Lanes, right: Lanes, down: Lanes) -> None:
    """Find a window's taps in a source, eight at a time."""
    count = len(others.corners)
    for tap in range(0, count, 8):
        columns = load8(_TAP_OFFSETS, tap)
        rows = load8(_TAP_OFFSETS, count + tap)
        corners = simd.full8(0)
        for axis in (1, 0):
            place = columns * lane(right, axis) + rows * lane(down, axis) + (lane(at, axis) - 0.5)
            place = simd.minimum(simd.maximum(place, 0), size[axis] - _LAST_CELL)
            whole = simd.to_int(place)
            store(others.fractions, axis * count + tap, place - simd.to_float(whole))
            corners = corners * others.stack.shape[2] + whole
        store(others.corners, tap, corners * 4)


@inline
def _ncc_cost(image: np.ndarray, others: _Views, patch: np.ndarray, moments: Lanes) -> float:
    """Return one minus the correlation with another photo, plus a little for unlike colour."""
    width = image.shape[1]
    mean = float4(0, 0, 0, 0)
    square = float4(0, 0, 0, 0)
    product = float4(0, 0, 0, 0)
    for tap in range(_TAPS * _TAPS):
        upper = load8(image, others.corners[tap])
        lower = load8(image, others.corners[tap] + 4 * width)
        left, beside = simd.split(upper + (lower - upper) * others.fractions[1, tap])
        colour = left + (beside - left) * others.fractions[0, tap] - moments
        weighted = colour * load4(patch, 8 * tap + 4)
        mean = mean + weighted
        square = square + weighted * colour
        product = product + load4(patch, 8 * tap) * colour
    shift = dot(mean, mean)
    variance = max(dot(square, float4(1, 1, 1, 0)) - shift, np.float32(0))
    correlation = dot(product, float4(1, 1, 1, 0)) / np.sqrt(
        (variance + _NOISE_VARIANCE) * (lane(moments, 3) + _NOISE_VARIANCE)
    )
    return np.float32(1) - correlation + min(np.float32(4) * shift, np.float32(_MOST_COLOUR_COST))


@inline
def _plane_cost(
    others: _Views, x: float, y: float, plane: Lanes, patch: np.ndarray, moments: Lanes
) -> float:
    """Average over the two sources that match best; in the others the point may be hidden."""
    stack, sizes, sources, columns, parallax, single_cost, _, _ = others
    best = second = _NO_MATCH + _GEOMETRIC_WEIGHT * _MAX_REPROJECTION_ERROR
    for number in range(len(sources)):
        by_x = load4(columns, 16 * number)
        by_y = load4(columns, 16 * number + 4)
        by_inv_depth = load4(columns, 16 * number + 12)
        seen = by_x * x + by_y * y + load4(columns, 16 * number + 8) + by_inv_depth * lane(plane, 2)
        at = seen / lane(seen, 2)
        source = sources[number]
        size = sizes[source]
        if not (lane(seen, 2) > 0 and 0 <= lane(at, 0) < size[0] and 0 <= lane(at, 1) < size[1]):
            continue
        by_x = by_x + by_inv_depth * lane(plane, 0)
        by_y = by_y + by_inv_depth * lane(plane, 1)
        right = (by_x - at * lane(by_x, 2)) * (_STRIDE / lane(seen, 2))
        down = (by_y - at * lane(by_y, 2)) * (_STRIDE / lane(seen, 2))
        area = abs(lane(right, 0) * lane(down, 1) - lane(right, 1) * lane(down, 0))
        theirs = stack[source, int(lane(at, 1)), int(lane(at, 0)), 3]
        cost = _GEOMETRIC_WEIGHT * min(
            abs(theirs - lane(at, 3)) * parallax[number], _MAX_REPROJECTION_ERROR
        )
        if cost < second and _LEAST_AREA < area / _STRIDE**2 < _MOST_AREA:
            _place_taps(others, size, at, right, down)
            cost += _ncc_cost(stack[source], others, patch, moments)
            best, second = min(best, cost), max(best, min(second, cost))
    return min((best + second) / 2, best + single_cost) if len(sources) > 1 else best  # type: ignore[return-value]


@kernel
def _sweep(
    number: int,
    others: _Views,
    planes: np.ndarray,
    patch: np.ndarray,
    sweep: int,
    key: int,
    is_coarsest: bool,
) -> None:
    """One PatchMatch pass over `planes`. Each pixel keeps the best of its trials.

    0 is its own plane. 1 and 2 propagate from its neighbours, and 3 and 4 perturb depth and slope.
    On the coarsest level, 5 and 6 are random planes, and 7 and 8 propagate from farther back.
    Each is tried in every source: keeping to the last best two is faster, but gives worse meshes.
    """
    height, width = planes.shape[:2]
    step = -1 if sweep % 2 else 1
    slope = np.float32(4 * _NEAREST / max(width, height))
    for count in range(height * width):
        y, x = divmod(count if step > 0 else height * width - 1 - count, width)
        if planes[y, x, 3] == _SKIPPED:
            continue
        moments = _reference_patch(others.stack[number], others.sizes[number], x, y, patch)
        best = load4(planes, 4 * (y * width + x))
        least = np.float32(np.inf)
        bits = splitmix64(splitmix64(key) + count)
        for trial in range(9 if is_coarsest else 5):
            plane = best
            if trial in (1, 2, 7, 8):
                back = step * (1 if trial < 3 else 5)
                u, v = (x - back, y) if trial % 2 else (x, y - back)
                if not (0 <= u < width and 0 <= v < height):
                    continue
                plane = load4(planes, 4 * (v * width + u))
                plane = plane + float4(0, 0, lane(plane, 0) * (x - u) + lane(plane, 1) * (y - v), 0)
            elif trial:
                bits = splitmix64(bits)
                noise = float4(rand_float(bits), rand_float(bits >> 19), rand_float(bits >> 38), 0)
                reach = rand_float(bits >> 9) ** 3
                if trial == 3:
                    plane = best + (noise - 0.5) * float4(0, 0, 8 * slope * reach, 0)
                elif trial == 4:
                    plane = best + (noise - 0.5) * float4(slope, slope, slope, 0) * reach
                else:
                    plane = (noise - 0.5) * float4(slope, slope, 0, 0) * reach
                    plane = plane + float4(0, 0, lane(noise, 2) ** (trial - 4), 0)
            if 0 <= lane(plane, 2) <= 1 or trial == 0:
                cost = _plane_cost(others, x + 0.5, y + 0.5, plane, patch, moments)
                if cost < least:
                    best = plane
                    least = cost
        store(planes, 4 * (y * width + x), best * float4(1, 1, 1, 0) + float4(0, 0, 0, least))


def _geometric_consistency(
    number: int,
    camera: Camera,
    matrices: np.ndarray,
    all_planes: Sequence[np.ndarray],
    others: np.ndarray,
) -> DepthMap:
    """Count the photos whose own depth, at a point's place in them, leads back to its pixel."""
    planes = all_planes[number]
    y, x = np.indices(planes.shape[:2], np.float32) + 0.5
    ours = np.dstack([x, y, np.ones_like(x), np.maximum(planes[..., 2], 1e-4)])
    support = np.zeros(x.shape, np.uint8)
    to_world = np.linalg.inv(matrices[number])
    for other in others:
        transfer = matrices[other] @ to_world
        _add_support(ours, transfer, np.linalg.inv(transfer), all_planes[other], support)
    world = np.einsum("ij,yxj->yxi", to_world, ours)
    return DepthMap(
        camera, world[..., :3] / world[..., 3:], support * (planes[..., 3] < _WORST_COST)
    )


@inline
def _transform_row(matrix: np.ndarray, row: int, x: float, y: float, inv_depth: float) -> float:
    return matrix[row, 0] * x + matrix[row, 1] * y + matrix[row, 2] + matrix[row, 3] * inv_depth


@kernel
def _add_support(
    ours: np.ndarray, there: np.ndarray, back: np.ndarray, theirs: np.ndarray, support: np.ndarray
) -> None:
    for row in range(ours.shape[0]):
        for column in range(ours.shape[1]):
            x = ours[row, column, 0]
            y = ours[row, column, 1]
            inv_depth = ours[row, column, 3]
            w = _transform_row(there, 2, x, y, inv_depth)
            u = _transform_row(there, 0, x, y, inv_depth) / w
            v = _transform_row(there, 1, x, y, inv_depth) / w
            if not (w > 0 and 0 <= u < theirs.shape[1] and 0 <= v < theirs.shape[0]):
                continue
            plane = theirs[int(v), int(u)]
            found = plane[2] + plane[0] * (u % 1 - 0.5) + plane[1] * (v % 1 - 0.5)
            w = _transform_row(back, 2, u, v, found)
            off_x = _transform_row(back, 0, u, v, found) / w - x
            off_y = _transform_row(back, 1, u, v, found) / w - y
            is_level = (
                abs(_transform_row(back, 3, u, v, found) / w - inv_depth) < _SAME_DEPTH * _NEAREST
            )
            if plane[3] < _WORST_COST and is_level and off_x**2 + off_y**2 < _CONSISTENT_PIXELS**2:
                support[row, column] += 1
