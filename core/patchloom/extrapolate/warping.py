"""Showing a frame from another camera."""

from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.frustum import tolerance
from patchloom.extrapolate.layers import Layers
from patchloom.extrapolate.meshing import meshed
from patchloom.extrapolate.plates import Plate
from patchloom.geometry.camera import Camera
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import float4, load4, maximum, minimum, store
from patchloom.native.threads import in_spans
from patchloom.patches.features import within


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
    near, places = meshed(layers.back, camera, layers.tolerance)
    fringe_near, fringe_places = meshed(layers.front, camera, layers.tolerance)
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
    shown = np.nonzero((fringe.near > near + warped.tolerance / 2) & (warped.cover > 0))
    cover = warped.cover[shown]
    colours[shown] = fringe.colours[shown] + colours[shown] * (1 - cover[:, None])
    near[shown] = np.where(cover > 0.5, fringe.near[shown], near[shown])
    return Plate(filled.camera, colours, near)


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
