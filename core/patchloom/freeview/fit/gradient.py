"""The gradient of the terms of the fit's loss that lie along rays.

docs/free-view.md sets out that loss.
"""

from typing import NamedTuple

import numpy as np

from patchloom.freeview.fit.rays import Tiles
from patchloom.freeview.fit.schedule import Priors
from patchloom.geometry import harmonics
from patchloom.geometry.voxels import gloss, packets
from patchloom.geometry.voxels.gloss import GlossTable
from patchloom.geometry.voxels.packets import PACKET_FLOATS, RAYS, SIZE, Marcher
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.rng import rand_float, splitmix64
from patchloom.native.shuffles import running_sum, transpose
from patchloom.native.simd import Lanes, dot, float4, full8, lane, load4, load8, store

FIXED_POINT = 2.0**19
"""Gradients are summed as integers, whose sum does not depend on how threads share the rays."""


GROUP_BITS = 3
GROUP = 1 << GROUP_BITS
"""Consecutive voxels that are marked together once a ray reaches one of them."""

ROBUST_THRESHOLD = np.float32(0.12)
"""Colour errors beyond this count linearly, so that a highlight does not grow a floater."""
COLOUR_WEIGHT = np.float32(0.25)
ALPHA_WEIGHT = np.float32(0.38)
SPARSITY_WEIGHT = np.float32(3.3e-4)
"""The cost of any opacity along a ray. It clears haze."""
_LEAST_GLOSSY = np.float32(0.05)
"""A ray with less opacity has no surface whose harmonics it could change."""

_ONE = np.float32(1)
_HALF = np.float32(0.5)


class Gradients(NamedTuple):
    """One thread's sums, in `FIXED_POINT`. With a first axis, those of all threads."""

    voxels: np.ndarray
    """int32 `(voxels, 4)`."""
    touched: np.ndarray
    """uint8: whether a ray has ever reached each `GROUP`."""
    gloss: np.ndarray
    """int32, shaped as `Gloss.values`."""


@inline
def _loss_gradient(error: Lanes) -> Lanes:
    """Return the loss's derivative by a ray's premultiplied colour and alpha.

    Colour is judged over mid-grey, so that neither dark nor light objects gain from fading.
    """
    grey = float4(_HALF, _HALF, _HALF, 1)
    over = error - grey * lane(error, 3)
    over = over * (COLOUR_WEIGHT / (ROBUST_THRESHOLD + np.sqrt(dot(over, over))))
    return over + float4(0, 0, 0, ALPHA_WEIGHT * lane(error, 3) - dot(over, grey))


@kernel
def add_gradient(
    chosen: np.ndarray,
    key: int,
    tiles: Tiles,
    marcher: Marcher,
    table: GlossTable,
    priors: Priors,
    sums: Gradients,
) -> None:
    """March the chosen tiles' rays from random starts, then walk back along their samples."""
    for tile in chosen:
        at = 24 * tile
        for ray in range(RAYS):
            x, y = np.float32(ray & 3), np.float32(ray >> 2)
            start = (
                load4(tiles.rays, at)
                + load4(tiles.rays, at + 4) * x
                + load4(tiles.rays, at + 8) * y
            )
            way = (
                load4(tiles.rays, at + 12)
                + load4(tiles.rays, at + 16) * x
                + load4(tiles.rays, at + 20) * y
            )
            length = np.sqrt(dot(way, way))
            first = rand_float(splitmix64(key + RAYS * tile + ray))
            packets.start_ray(marcher, ray, start, way * (_ONE / length), first, length)
        packets.march(marcher, RAYS)
        for ray in range(-1, RAYS):
            if ray + 1 < RAYS:
                _prefetch(marcher, ray + 1, sums.voxels)
            if ray < 0 or not marcher.counts[ray]:
                continue
            pixel = simd.to_float(load4(tiles.pixels, 4 * (RAYS * tile + ray))) * (1 / 255)
            alpha = lane(pixel, 3)
            pixel = pixel * float4(alpha, alpha, alpha, 1)
            gathered = packets.colour_of(marcher, ray)
            gathered = gathered * (_ONE / max(lane(gathered, 3), _ONE - marcher.least_light))
            if table.rows.size and alpha > 0 and lane(gathered, 3) > _LEAST_GLOSSY:
                middle = packets.distance_at(marcher, ray, _HALF * lane(gathered, 3))
                point, direction = packets.point_at(marcher, ray, middle)
                cell, weights = gloss.cell_at(table, point)
                basis = harmonics.basis(direction) * alpha
                pixel = pixel - gloss.shade(table, cell, weights, basis)
                by_colour = _loss_gradient(gathered - pixel) * FIXED_POINT
                _scatter_gloss(table, cell, weights, basis, by_colour, sums.gloss)
            slope = _loss_gradient(gathered - pixel)
            behind = np.float32(0)
            for packet in range(RAYS * (marcher.counts[ray] - 1) + ray, -1, -RAYS):
                behind = _walk_back(marcher, packet, pixel, slope, behind, priors, sums)


@inline
def _prefetch(marcher: Marcher, ray: int, gradient: np.ndarray) -> None:
    for packet in range(ray, RAYS * marcher.counts[ray], RAYS):
        for number in range(4 * SIZE):
            simd.prefetch(gradient, 4 * marcher.edges.flat[4 * SIZE * packet + number])


@inline
def _scatter_gloss(
    table: GlossTable, cell: int, weights: Lanes, basis: Lanes, slope: Lanes, gradient: np.ndarray
) -> None:
    for corner in range(8):
        row = gloss.corner_row(table, cell, corner)
        if row >= 0:
            for channel in range(3):
                at = gloss.NODE_FLOATS * row + 8 * channel
                amount = basis * (lane(weights, corner) * lane(slope, channel))
                store(gradient, at, load8(gradient, at) + simd.to_int(amount))


@inline
def _walk_back(
    marcher: Marcher,
    packet: int,
    pixel: Lanes,
    slope: Lanes,
    behind: float,
    priors: Priors,
    sums: Gradients,
) -> float:
    """Scatter a packet's gradient. `behind` is the loss that the packets after it account for."""
    kept = marcher.packets
    at = PACKET_FLOATS * packet
    alpha = load8(kept, at + packets.ALPHA)
    weight = load8(kept, at + packets.LIGHT) * alpha
    red, green = load8(kept, at + packets.RED), load8(kept, at + packets.GREEN)
    blue = load8(kept, at + packets.BLUE)
    loss = red * lane(slope, 0) + green * lane(slope, 1) + (blue * lane(slope, 2) + lane(slope, 3))
    red = red * lane(pixel, 3) - lane(pixel, 0)
    green = green * lane(pixel, 3) - lane(pixel, 1)
    blue = blue * lane(pixel, 3) - lane(pixel, 2)
    loss = loss + simd.sqrt(red * red + green * green + blue * blue) * priors.consistency
    so_far = running_sum(weight * loss)
    behind += lane(so_far, SIZE - 1)
    by_logit = (weight - weight * alpha) * (loss + SPARSITY_WEIGHT) + alpha * (so_far - behind)
    red = (red * priors.sample_colour + lane(slope, 0)) * weight
    green = (green * priors.sample_colour + lane(slope, 1)) * weight
    blue = (blue * priors.sample_colour + lane(slope, 2)) * weight

    # The packet is used up, so it now holds each sample's amount and its corners' weights.
    a, b, c, d = transpose(red, green, blue, by_logit)
    store(kept, at, a)
    store(kept, at + SIZE, b)
    store(kept, at + 2 * SIZE, c)
    store(kept, at + 3 * SIZE, d)
    x, y = load8(kept, at + packets.X) * FIXED_POINT, load8(kept, at + packets.Y)
    rest = full8(FIXED_POINT) - x
    store(kept, at + 4 * SIZE, rest - rest * y)
    store(kept, at + 5 * SIZE, rest * y)
    store(kept, at + 6 * SIZE, x - x * y)
    store(kept, at + 7 * SIZE, x * y)
    left = simd.bits(alpha > 0)
    while left:
        sample = simd.lowest_bit(left)
        left &= left - 1
        amount = load4(kept, at + SIZE * (sample & 3) + (sample & 4))
        high = amount * kept.flat[at + packets.Z + sample]
        ends = simd.concat(amount - high, high)
        for edge in range(4):
            row = 4 * marcher.edges.flat[SIZE * (4 * packet + edge) + sample]
            share = kept.flat[at + SIZE * (4 + edge) + sample]
            store(sums.voxels, row, load8(sums.voxels, row) + simd.to_int(ends * share))
            sums.touched.flat[row >> (2 + GROUP_BITS)] = 1
    return behind
