"""The two kernels of the fit: the gradient of the photos' error, and one step against it.

The constants weigh the terms of one loss, which docs/free-view.md sets out.
"""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.voxels import ray_marching
from patchloom.geometry.voxels.volume import EMPTY, SOLID, OccupancyGrid
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.rng import rand_float, splitmix64
from patchloom.native.simd import Lanes, dot, float4, lane, load4, load8, store

FIXED_POINT = 2.0**19
"""Gradients are summed as integers, whose sum does not depend on how threads share the rays."""

RAY_FLOATS = 12
"""A ray is its first point, its direction and its pixel; lane 3 of the first holds its length."""
SAMPLE_FLOATS = 8
"""A sample is its colour, its distance, its transparency and the light that reaches it."""

# Terms along a ray.
ROBUST_THRESHOLD = np.float32(0.15)
"""Colour errors beyond this count linearly, so that a highlight does not grow a floater."""
COLOUR_WEIGHT = np.float32(0.25)
ALPHA_WEIGHT = np.float32(0.3)
CONSISTENCY_WEIGHT = np.float32(0.07)
"""The cost of opacity whose colour is not the pixel's, so that wrong colours do not mix to match.
"""
SAMPLE_COLOUR_WEIGHT = np.float32(0.14)
"""Each sample's colour is drawn to its pixel's."""
SPARSITY_WEIGHT = np.float32(4e-4)
"""The cost of any opacity along a ray. It clears haze."""
MIN_TRANSMITTANCE = np.float32(0.01)
MIN_LOGIT = -6.5
"""A ray ends when less light than this is left, and passes over samples below this logit."""

# Terms on the grid, as (colour, logit).
SMOOTHNESS_WEIGHT = (2.5e-4, 1.7e-4)
HUBER_DELTA = (0.04, 0.3)
"""Differences between neighbours count as squares up to here, and linearly beyond."""
OUTSIDE_LOGIT = -7.0
"""The logit next to the stored voxels. Smoothness against it closes what no photo sees with the
least surface, instead of leaving the hull's fog there."""
BINARY_WEIGHT = 1e-5
BINARY_PIVOT = -4.0
"""Logits are pushed away from here, so that the hidden inside turns solid and thin fog clears."""

BETA1 = 0.7
BETA2 = 0.99
"""Adam's β₁ and β₂."""

_ONE = np.float32(1)
_HALF = np.float32(0.5)


class AdamState(NamedTuple):
    neighbours: np.ndarray
    """`(voxels, 6)` indices, or -1 where none is stored."""
    gradients: np.ndarray
    """int32 `(threads, voxels, 4)`, from `add_gradient`."""
    scale: float
    """Multiplies their sum."""
    moments: np.ndarray
    """float32 `(voxels, 8)`: Adam's first and second."""


@inline
def _loss_gradient(error: Lanes) -> Lanes:
    """Return the loss's derivative by a ray's premultiplied colour and alpha.

    Colour is judged over mid-grey, so that neither dark nor light objects gain from fading.
    """
    grey = float4(_HALF, _HALF, _HALF, 1)
    over = error - grey * lane(error, 3)
    over = over * (COLOUR_WEIGHT / (ROBUST_THRESHOLD + np.sqrt(dot(over, over))))
    return over + float4(0, 0, 0, ALPHA_WEIGHT * lane(error, 3) - dot(over, grey))


@inline
def _scatter(occupancy: OccupancyGrid, gradient: np.ndarray, point: Lanes, amount: Lanes) -> None:
    a, b, c, d = ray_marching.corners(occupancy, point)
    edges, ends = ray_marching.corner_weights(point)
    both = simd.concat(amount, amount) * ends
    store(gradient, a, load8(gradient, a) + simd.to_int(both * lane(edges, 0)))
    store(gradient, b, load8(gradient, b) + simd.to_int(both * lane(edges, 1)))
    store(gradient, c, load8(gradient, c) + simd.to_int(both * lane(edges, 2)))
    store(gradient, d, load8(gradient, d) + simd.to_int(both * lane(edges, 3)))


@kernel
def add_gradient(
    rays: np.ndarray,
    key: int,
    occupancy: OccupancyGrid,
    values: np.ndarray,
    samples: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """March each ray a voxel at a time from a random start, then walk back along its samples."""
    for ray in range(len(rays)):
        at = RAY_FLOATS * ray
        entry = load4(rays, at)
        direction = load4(rays, at + 4)
        pixel = load4(rays, at + 8)
        t = rand_float(splitmix64(key + ray))
        length = lane(entry, 3)
        gathered = float4(0, 0, 0, 0)
        transmittance = _ONE
        count = 0
        inverse_direction = ray_marching.inverse_direction(direction)
        while t < length and transmittance > MIN_TRANSMITTANCE:
            point = entry + direction * t
            blocks = ray_marching.empty_distance(occupancy, point)
            if blocks < 0:
                sample = ray_marching.interpolate(occupancy, values, point)
                if lane(sample, 3) > MIN_LOGIT:
                    voxel_transmittance = ray_marching.voxel_transmittance(lane(sample, 3))
                    colour = ray_marching.opaque_colour(sample)
                    gathered = gathered + colour * (transmittance * (_ONE - voxel_transmittance))
                    store(
                        samples,
                        SAMPLE_FLOATS * count,
                        simd.concat(colour, float4(t, voxel_transmittance, transmittance, 0)),
                    )
                    transmittance = transmittance * voxel_transmittance
                    count = count + 1
            t += (
                ray_marching.skip_empty(point, inverse_direction, blocks, _ONE)
                if blocks > 0
                else _ONE
            )

        if transmittance <= MIN_TRANSMITTANCE:
            gathered = gathered / (_ONE - transmittance)
        grad = _loss_gradient(gathered - pixel)
        pixel_alpha = lane(pixel, 3)
        behind = np.float32(0)
        for step in range(count - 1, -1, -1):
            colour, place = simd.split(load8(samples, SAMPLE_FLOATS * step))
            t = lane(place, 0)
            voxel_transmittance = lane(place, 1)
            transmittance = lane(place, 2)
            weight = transmittance * (_ONE - voxel_transmittance)
            off = colour * pixel_alpha - pixel
            sample_loss = dot(grad, colour) + CONSISTENCY_WEIGHT * np.sqrt(dot(off, off))
            by_logit = (
                weight * voxel_transmittance * (sample_loss + SPARSITY_WEIGHT)
                - (_ONE - voxel_transmittance) * behind
            )
            by_colour = (grad + off * SAMPLE_COLOUR_WEIGHT) * float4(weight, weight, weight, 0)
            behind += weight * sample_loss
            amount = (by_colour + float4(0, 0, 0, by_logit)) * FIXED_POINT
            _scatter(occupancy, gradient, entry + direction * t, amount)


@inline
def _lanes(pair: tuple[float, float]) -> Lanes:
    return float4(pair[0], pair[0], pair[0], pair[1])


@kernel
def adam_step(
    start: int,
    stop: int,
    values: np.ndarray,
    state: AdamState,
    rates: tuple[float, float],
    result: np.ndarray,
) -> None:
    """Add the regularisers to the rays' gradients, clear those, and apply Adam.

    `values` and `result` are `(voxels, 4)`: RGB and an opacity logit. `rates` are for those two.
    """
    neighbours, gradients, scale, moments = state
    nothing = simd.to_int(float4(0, 0, 0, 0))
    stiffness = float4(1, 1, 1, 1) / _lanes(HUBER_DELTA)
    for voxel in range(start, stop):
        accum = nothing
        for thread in range(len(gradients)):
            at = 4 * (thread * len(values) + voxel)
            accum = accum + load4(gradients, at)
            store(gradients, at, nothing)
        value = load4(values, 4 * voxel)
        huber_sum = float4(0, 0, 0, 0)
        logit = lane(value, 3)
        outside = float4(0, 0, 0, max(logit - OUTSIDE_LOGIT, 0))
        for side in range(6):
            other = neighbours[voxel, side]
            gap = outside if other < 0 else value - load4(values, 4 * other)
            huber_sum = huber_sum + simd.minimum(simd.maximum(gap * stiffness, -1), 1)
        grad = simd.to_float(accum) * scale + huber_sum * _lanes(SMOOTHNESS_WEIGHT)
        push = min(max(logit - BINARY_PIVOT, -1), 1) if logit < 0 else 0.0
        grad = grad - float4(0, 0, 0, BINARY_WEIGHT * push)

        mean, second_moment = simd.split(load8(moments, 8 * voxel))
        mean = mean * BETA1 + grad * (1 - BETA1)
        second_moment = second_moment * BETA2 + grad * grad * (1 - BETA2)
        store(moments, 8 * voxel, simd.concat(mean, second_moment) + 1e-24)  # Denormals are slow.
        value = value - _lanes(rates) * mean / (simd.sqrt(second_moment) + 1e-6)
        value = simd.minimum(simd.maximum(value, _lanes((0.0, EMPTY))), _lanes((1.0, SOLID)))
        store(result, 4 * voxel, value)
