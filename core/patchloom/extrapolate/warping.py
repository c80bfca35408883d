"""Drawing a plate from another camera, as a mesh that is torn between surfaces."""

from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.frustum import between, carried, tolerance
from patchloom.extrapolate.layers import DOWN, RIGHT, Layers, tears
from patchloom.extrapolate.plates import Plate
from patchloom.geometry.camera import Camera
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import float4, load4, maximum, minimum, store
from patchloom.native.threads import each, in_spans
from patchloom.patches.features import within

Corner = tuple[float, ...]
"""In the target: x, y, nearness and one over w. Then x and y in the source."""


class Warp(NamedTuple):
    """A frame from a new camera, with its holes still open.

    Attributes
    ----------
    plate
        Without the fringes. In the holes, its nearness is minus infinity.
    origin
        Each pixel's flat index in the source, or -1.
    unseen
        A mask of what the source does not show.
    holes
        That, and the rim where the background was mixed with foreground: all that needs filling.
    fringe, cover
        As `front` and `cover` of `Layers`.
    tolerance
        The layers', in this camera's nearness.
    """

    plate: Plate
    origin: np.ndarray
    unseen: np.ndarray
    holes: np.ndarray
    fringe: Plate
    cover: np.ndarray
    tolerance: float


def warp(layers: Layers, camera: Camera) -> Warp:
    source = layers.back.camera
    (near, places), (fringe_near, fringe_places) = each(
        lambda plate: _drawn(plate, camera, layers.tolerance), (layers.back, layers.front)
    )
    unseen = np.isneginf(near)
    if unseen.all():
        raise InputError(
            f"{camera.name}: this camera sees nothing of {source.name}. Move it nearer to the "
            "source's camera, and check that the depth is in the cameras' unit."
        )
    colours, fringe = np.zeros((2, *near.shape, 4), np.float32)
    origin, cover = np.full(near.shape, -1, np.int32), np.zeros(near.shape, np.float32)
    back, front = layers.back, layers.front
    in_spans(
        _sample,
        *(len(near), 32, near, places, back.colours, back.near, layers.tolerance),
        *(within(layers.mixed, 2), colours, origin),
    )
    in_spans(
        _sample_fringe,
        *(len(near), 64, fringe_near, fringe_places, front.colours, front.near, layers.cover),
        *(layers.tolerance, fringe, cover),
    )
    doubtful = (layers.mixed & (layers.cover > 0.1) & (front.near > back.near)).ravel()[origin]
    holes = unseen | (doubtful & within(unseen, 2))
    holes = unseen if holes.all() else holes
    near[holes] = -np.inf
    step = tolerance(near, camera, [source])
    return Warp(
        Plate(camera, colours, near),
        origin,
        unseen,
        holes,
        Plate(camera, fringe, fringe_near),
        cover,
        step,
    )


def fringed(warped: Warp, filled: Plate) -> Plate:
    """Lay the outlines over a plate whose holes are filled."""
    colours, near, fringe = filled.colours.copy(), filled.near.copy(), warped.fringe
    shown = (fringe.near > near + warped.tolerance / 2) & (warped.cover > 0)
    cover = warped.cover[shown]
    colours[shown] = fringe.colours[shown] + colours[shown] * (1 - cover[:, None])
    near[shown] = np.where(cover > 0.5, fringe.near[shown], near[shown])
    return Plate(filled.camera, colours, near)


def _drawn(plate: Plate, camera: Camera, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each target pixel's nearness, and its place in the source."""
    near = np.full((camera.height, camera.width), -np.inf, np.float32)
    places = np.zeros((*near.shape, 2), np.float32)
    padded = np.pad(plate.near, 1, mode="edge")
    _draw(padded, tears(padded, step), between(plate.camera, camera), near, places)
    return near, places


@inline
def _corner(matrix: np.ndarray, x: float, y: float, near: float) -> Corner:
    u, v, nearness, scale = carried(matrix, x, y, near, 1.0)
    return u, v, nearness, scale, float(x), float(y)


@inline
def _from(corner: Corner, x: float, y: float) -> Corner:
    return corner[0], corner[1], corner[2], corner[3], x, y


@inline
def _triangle(a: Corner, b: Corner, c: Corner, near: np.ndarray, places: np.ndarray) -> None:
    area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
    if not (a[3] > 0 and b[3] > 0 and c[3] > 0 and 0 < area < 1e9):
        return
    height, width = near.shape
    left = int(np.ceil(min(max(min(a[0], b[0], c[0]) - 0.5001, 0.0), width)))
    top = int(np.ceil(min(max(min(a[1], b[1], c[1]) - 0.5001, 0.0), height)))
    right = int(min(max(max(a[0], b[0], c[0]) + 0.5001, 0.0), width))
    bottom = int(min(max(max(a[1], b[1], c[1]) + 0.5001, 0.0), height))
    for y in range(top, bottom):
        for x in range(left, right):
            dx, dy = x + 0.5 - a[0], y + 0.5 - a[1]
            s = (dx * (c[1] - a[1]) - dy * (c[0] - a[0])) / area
            t = (dy * (b[0] - a[0]) - dx * (b[1] - a[1])) / area
            own = a[2] + s * (b[2] - a[2]) + t * (c[2] - a[2])
            if min(s, t, 1 - s - t) >= -1e-4 and own > near[y, x]:
                near[y, x] = own
                places[y, x, 0] = a[4] + s * (b[4] - a[4]) + t * (c[4] - a[4])
                places[y, x, 1] = a[5] + s * (b[5] - a[5]) + t * (c[5] - a[5])


@kernel
def _draw(
    source: np.ndarray, torn: np.ndarray, matrix: np.ndarray, near: np.ndarray, places: np.ndarray
) -> None:
    """Draw the cells between the centres of four pixels. `source` has a margin of one."""
    height, width = source.shape[0] - 2, source.shape[1] - 2
    for row in range(height + 1):
        top, bottom = max(row - 0.5, 0.0), min(row + 0.5, height)
        for column in range(width + 1):
            left, right = max(column - 0.5, 0.0), min(column + 0.5, width)
            if not (
                torn[row, column] or torn[row + 1, column] & RIGHT or torn[row, column + 1] & DOWN
            ):
                a = _corner(matrix, left, top, source[row, column])
                b = _corner(matrix, right, top, source[row, column + 1])
                c = _corner(matrix, right, bottom, source[row + 1, column + 1])
                d = _corner(matrix, left, bottom, source[row + 1, column])
                _triangle(a, b, c, near, places)
                _triangle(a, c, d, near, places)
                continue
            # In a torn cell each pixel draws its own quarter, and meets those that it is joined to.
            for quarter in range(4):
                dy, dx = quarter >> 1, quarter & 1
                own = source[row + dy, column + dx]
                if np.isnan(own):
                    continue
                beside, below = source[row + dy, column + 1 - dx], source[row + 1 - dy, column + dx]
                across, along = (
                    not torn[row + dy, column] & RIGHT,
                    not torn[row, column + dx] & DOWN,
                )
                opposite = (across and not torn[row, column + 1 - dx] & DOWN) or (
                    along and not torn[row + 1 - dy, column] & RIGHT
                )
                summed = own + (beside if across else 0) + (below if along else 0)
                summed += source[row + 1 - dy, column + 1 - dx] if opposite else 0
                x, y = right if dx else left, bottom if dy else top
                a = _corner(matrix, x, y, own)
                b = _corner(matrix, column, y, (own + beside) / 2 if across else own)
                c = _corner(matrix, column, row, summed / (1 + across + along + opposite))
                d = _corner(matrix, x, row, (own + below) / 2 if along else own)
                # No place in the source may round to the pixel across the tear.
                u, v = column + 0.02 * (x - column), row + 0.02 * (y - row)
                b, c, d = _from(b, u, y), _from(c, u, v), _from(d, x, v)
                if dx != dy:
                    b, d = d, b
                _triangle(a, b, c, near, places)
                _triangle(a, c, d, near, places)


@inline
def _cubic(t: float) -> tuple[float, ...]:
    """Return the four weights of Catmull and Rom."""
    return (
        t * (t * (1 - 0.5 * t) - 0.5),
        t * t * (1.5 * t - 2.5) + 1,
        t * (t * (2 - 1.5 * t) + 0.5),
        t * t * (0.5 * t - 0.5),
    )


@inline
def _held(value: int, size: int) -> int:
    return min(max(value, 0), size - 1)


@kernel
def _sample(
    start: int,
    stop: int,
    drawn: np.ndarray,
    places: np.ndarray,
    source: np.ndarray,
    near: np.ndarray,
    step: float,
    by_edge: np.ndarray,
    colours: np.ndarray,
    origin: np.ndarray,
) -> None:
    height, width = near.shape
    for y in range(start, stop):
        for x in range(drawn.shape[1]):
            if drawn[y, x] == -np.inf:
                continue
            u, v = places[y, x, 0], places[y, x, 1]
            own_y, own_x = _held(int(v), height), _held(int(u), width)
            origin[y, x] = own_y * width + own_x
            left, top = int(u + 0.5) - 2, int(v + 0.5) - 2
            across, down = _cubic(u - left - 1.5), _cubic(v - top - 1.5)
            own = load4(source, 4 * origin[y, x])
            summed, low, high = float4(0, 0, 0, 0), own, own
            for dy in range(4):
                row = _held(top + dy, height)
                for dx in range(4):
                    column = _held(left + dx, width)
                    colour = load4(source, 4 * (row * width + column))
                    if (
                        by_edge[own_y, own_x]
                        and abs(near[row, column] - near[own_y, own_x]) > 2 * step
                    ):
                        colour = own
                    summed = summed + colour * (across[dx] * down[dy])
                    low, high = minimum(low, colour), maximum(high, colour)
            store(colours, 4 * (y * drawn.shape[1] + x), minimum(maximum(summed, low), high))


@kernel
def _sample_fringe(
    start: int,
    stop: int,
    drawn: np.ndarray,
    places: np.ndarray,
    source: np.ndarray,
    near: np.ndarray,
    shares: np.ndarray,
    step: float,
    colours: np.ndarray,
    cover: np.ndarray,
) -> None:
    height, width = near.shape
    for y in range(start, stop):
        for x in range(drawn.shape[1]):
            if drawn[y, x] == -np.inf:
                continue
            u, v = places[y, x, 0], places[y, x, 1]
            own = near[_held(int(v), height), _held(int(u), width)]
            summed, share, weights = float4(0, 0, 0, 0), 0.0, 1e-9
            for row in range(int(v + 0.5) - 1, int(v + 0.5) + 1):
                for column in range(int(u + 0.5) - 1, int(u + 0.5) + 1):
                    at = _held(row, height) * width + _held(column, width)
                    if abs(near.flat[at] - own) <= 2 * step:
                        weight = (1 - abs(row + 0.5 - v)) * (1 - abs(column + 0.5 - u))
                        summed = summed + load4(source, 4 * at) * weight
                        share, weights = share + shares.flat[at] * weight, weights + weight
            store(colours, 4 * (y * drawn.shape[1] + x), summed / weights)
            cover[y, x] = share / weights
