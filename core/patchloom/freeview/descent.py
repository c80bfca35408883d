"""The two kernels of the fit: the gradient of the photos' error, and one step against it.

The constants weigh the terms of one loss, which docs/free-view.md sets out.
"""

import numpy as np

from patchloom.geometry import marching
from patchloom.geometry.volume import EMPTY, SOLID, Lookup
from patchloom.native import simd
from patchloom.native.chance import fraction, scramble
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, dot, float4, lane, load4, load8, store

FIXED_POINT = 2.0**19
"""Gradients are summed as integers, whose sum does not depend on how threads share the rays."""

RAY_FLOATS = 12
"""A ray is its first point, its direction and its pixel; lane 3 of the first holds its length."""
TRAIL_FLOATS = 8
"""A sample is its colour, its distance, its transparency and the light that reaches it."""

# Terms along a ray.
OUTLIER = np.float32(0.15)
"""Colour errors beyond this count linearly, so that a highlight does not grow a floater."""
COLOUR_WEIGHT = np.float32(0.25)
ALPHA_WEIGHT = np.float32(0.3)
AGREEMENT = np.float32(0.07)
"""The cost of opacity whose colour is not the pixel's: two wrongs may not mix to a right."""
COLOUR_PULL = np.float32(0.14)
"""Each sample's colour is drawn to its pixel's."""
HAZE = np.float32(4e-4)
"""Opacity that a photo looks through must earn its place."""
DARK = np.float32(0.01)
FAINT = -6.5
"""A ray ends when less light than this is left, and passes over samples below this logit."""

# Terms on the grid, as (colour, logit).
SMOOTHNESS = (2.5e-4, 1.7e-4)
KNEE = (0.04, 0.3)
"""Differences between neighbours count as squares up to here, and linearly beyond."""
OUTSIDE = -7.0
"""The logit next to the stored voxels. Smoothness against it closes what no photo sees with the
least surface, instead of leaving the hull's fog there."""
DECISIVENESS = 1e-5
WATERSHED = -4.0
"""Logits are pushed away from here, so that the hidden inside turns solid and thin fog clears."""

MEAN_DECAY, POWER_DECAY = 0.7, 0.99
"""Adam's β₁ and β₂."""

_ONE, _HALF = np.float32(1), np.float32(0.5)


@inline
def _error_slope(error: Lanes) -> Lanes:
    """Return the loss's derivative by a ray's premultiplied colour and alpha.

    Colour is judged over mid-grey, so that neither dark nor light objects gain from fading.
    """
    grey = float4(_HALF, _HALF, _HALF, 1)
    over = error - grey * lane(error, 3)
    over = over * (COLOUR_WEIGHT / (OUTLIER + np.sqrt(dot(over, over))))
    return over + float4(0, 0, 0, ALPHA_WEIGHT * lane(error, 3) - dot(over, grey))


@inline
def _scatter(lookup: Lookup, gradient: np.ndarray, point: Lanes, amount: Lanes) -> None:
    a, b, c, d = marching.corners(lookup, point)
    edges, ends = marching.corner_weights(point)
    both = simd.join(amount, amount) * ends
    store(gradient, a, load8(gradient, a) + simd.to_int(both * lane(edges, 0)))
    store(gradient, b, load8(gradient, b) + simd.to_int(both * lane(edges, 1)))
    store(gradient, c, load8(gradient, c) + simd.to_int(both * lane(edges, 2)))
    store(gradient, d, load8(gradient, d) + simd.to_int(both * lane(edges, 3)))


@kernel
def add_gradient(
    rays: np.ndarray,
    key: int,
    lookup: Lookup,
    values: np.ndarray,
    trail: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """March each ray a voxel at a time from a random start, then walk back along its samples."""
    for ray in range(len(rays)):
        at = RAY_FLOATS * ray
        entry, direction, pixel = load4(rays, at), load4(rays, at + 4), load4(rays, at + 8)
        along, length = fraction(scramble(key + ray)), lane(entry, 3)
        gathered, light, count = float4(0, 0, 0, 0), _ONE, 0
        heading = marching.heading_of(direction)
        while along < length and light > DARK:
            point = entry + direction * along
            blocks = marching.clearance(lookup, point)
            if blocks < 0:
                sample = marching.interpolate(lookup, values, point)
                if lane(sample, 3) > FAINT:
                    clear = marching.transparency(lane(sample, 3))
                    colour = marching.opaque_colour(sample)
                    gathered = gathered + colour * (light * (_ONE - clear))
                    store(
                        trail,
                        TRAIL_FLOATS * count,
                        simd.join(colour, float4(along, clear, light, 0)),
                    )
                    light, count = light * clear, count + 1
            along += marching.leap(point, heading, blocks, _ONE) if blocks > 0 else _ONE

        if light <= DARK:
            gathered = gathered / (_ONE - light)
        slope, cover = _error_slope(gathered - pixel), lane(pixel, 3)
        behind = np.float32(0)
        for step in range(count - 1, -1, -1):
            colour, place = simd.halves(load8(trail, TRAIL_FLOATS * step))
            along, clear, light = lane(place, 0), lane(place, 1), lane(place, 2)
            weight, off = light * (_ONE - clear), colour * cover - pixel
            worth = dot(slope, colour) + AGREEMENT * np.sqrt(dot(off, off))
            by_logit = weight * clear * (worth + HAZE) - (_ONE - clear) * behind
            by_colour = (slope + off * COLOUR_PULL) * float4(weight, weight, weight, 0)
            behind += weight * worth
            amount = (by_colour + float4(0, 0, 0, by_logit)) * FIXED_POINT
            _scatter(lookup, gradient, entry + direction * along, amount)


@inline
def _lanes(pair: tuple[float, float]) -> Lanes:
    return float4(pair[0], pair[0], pair[0], pair[1])


@kernel
def take_step(
    start: int,
    stop: int,
    values: np.ndarray,
    neighbours: np.ndarray,
    gradients: np.ndarray,
    scale: float,
    rates: tuple[float, float],
    moments: np.ndarray,
    result: np.ndarray,
) -> None:
    """Add the grid's terms to the rays' `gradients` times `scale`, clear those, and apply Adam."""
    nothing, stiffness = simd.to_int(float4(0, 0, 0, 0)), float4(1, 1, 1, 1) / _lanes(KNEE)
    for voxel in range(start, stop):
        summed = nothing
        for share in range(len(gradients)):
            at = 4 * (share * len(values) + voxel)
            summed = summed + load4(gradients, at)
            store(gradients, at, nothing)
        value, rough = load4(values, 4 * voxel), float4(0, 0, 0, 0)
        logit = lane(value, 3)
        outside = float4(0, 0, 0, max(logit - OUTSIDE, 0))
        for side in range(6):
            other = neighbours[voxel, side]
            gap = outside if other < 0 else value - load4(values, 4 * other)
            rough = rough + simd.minimum(simd.maximum(gap * stiffness, -1), 1)
        push = min(max(logit - WATERSHED, -1), 1) if logit < 0 else 0.0
        slope = simd.to_float(summed) * scale + rough * _lanes(SMOOTHNESS)
        slope = slope - float4(0, 0, 0, DECISIVENESS * push)

        mean, power = simd.halves(load8(moments, 8 * voxel))
        mean = mean * MEAN_DECAY + slope * (1 - MEAN_DECAY)
        power = power * POWER_DECAY + slope * slope * (1 - POWER_DECAY)
        store(moments, 8 * voxel, simd.join(mean, power) + 1e-24)  # Denormals are slow.
        value = value - _lanes(rates) * mean / (simd.sqrt(power) + 1e-6)
        value = simd.minimum(simd.maximum(value, _lanes((0.0, EMPTY))), _lanes((1.0, SOLID)))
        store(result, 4 * voxel, value)
