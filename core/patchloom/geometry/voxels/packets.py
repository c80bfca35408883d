"""Wavefront ray marching: a few neighbouring rays at a time, in packets of eight samples.

A packet holds consecutive samples of one ray, one in each lane of a vector. Each round finds the
next packet of every ray, then asks for all their voxels, and then composites them. So the CPU
overlaps the rays' cache misses and long chains of arithmetic, instead of waiting for each.

Laine, Karras and Aila, "Megakernels considered harmful", 2013, doi:10.1145/2492045.2492060.
"""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.voxels import ray_marching
from patchloom.geometry.voxels.volume import OccupancyGrid
from patchloom.native import simd
from patchloom.native.compiling import inline
from patchloom.native.shuffles import (
    high_halves,
    low_halves,
    running_product,
    shift_1,
    totals,
    transpose,
)
from patchloom.native.simd import Lanes, float4, full8, lane, load4, load8, store

SIZE = 8
RAYS = 16
"""In a wavefront."""

PACKET_FLOATS = 80
"""What is kept of a packet: eight floats from each of these places on."""
DISTANCE, OPACITY, LIGHT, ALPHA, RED, GREEN, BLUE, X, Y, Z = range(0, PACKET_FLOATS, SIZE)
"""`OPACITY` is what the ray has gathered after a sample, and `LIGHT` what reaches that sample.
`ALPHA` is the share of it that the sample stops. `X`, `Y` and `Z` are the place within its cell."""

_RAY_FLOATS = 48
_ENTRY = 0
_DIRECTION = 4
_ALONG = 8
_LENGTH = 9
_LEFT = 10
_STEP = 11
_SUMS = 16
_LONGEST = 1e5
"""In voxels. Beyond it, a step could be lost in rounding."""
_ONE = np.float32(1)
_LAST_CELL = 1.001
"""Taken from a size, it keeps a trilinear read inside the grid."""


class Sampling(NamedTuple):
    step: float
    """In voxels: 1 or 0.5."""
    least_light: float
    """A ray ends when less is left."""
    dim_light: float = 0.0
    """With less light than this left, it takes whole steps."""
    least_logit: float = -np.inf
    """It passes over the samples below this."""


class Marcher(NamedTuple):
    """One thread's means to march rays. A ray's nth packet has the number `n * RAYS + ray`."""

    occupancy: OccupancyGrid
    values: np.ndarray
    step: np.float32
    dim_light: np.float32
    least_light: np.float32
    least_logit: np.float32
    rays: np.ndarray
    counts: np.ndarray
    """The packets of each ray."""
    packets: np.ndarray
    """float32, flat: `PACKET_FLOATS` for each packet."""
    edges: np.ndarray
    """int32, flat: for each sample of each packet, the rows of its cell's four edges along Z.
    Voxels are stored in order, so one load of eight floats takes both ends of an edge."""

    @classmethod
    def of(cls, occupancy: OccupancyGrid, values: np.ndarray, sampling: Sampling) -> "Marcher":
        most = RAYS * (int(sum(occupancy.rows.shape) / (sampling.step * SIZE)) + 3)
        return cls(
            occupancy,
            values,
            step=np.float32(sampling.step),
            dim_light=np.float32(sampling.dim_light),
            least_light=np.float32(sampling.least_light),
            least_logit=np.float32(sampling.least_logit),
            rays=_allocate_aligned(RAYS * _RAY_FLOATS, np.float32),
            counts=np.empty(RAYS, np.int64),
            packets=_allocate_aligned(most * PACKET_FLOATS, np.float32),
            edges=_allocate_aligned(most * 4 * SIZE, np.int32),
        )


def _allocate_aligned(count: int, dtype: type) -> np.ndarray:
    """Return an array that starts at a cache line."""
    array: np.ndarray = np.empty(count + 16, dtype)
    return array[-array.ctypes.data % 64 // 4 :][:count]


@inline
def start_ray(
    marcher: Marcher, ray: int, entry: Lanes, direction: Lanes, first: float, last: float
) -> None:
    """Set up a ray whose samples lie from `first` to `last` voxels beyond `entry`."""
    at = _RAY_FLOATS * ray
    store(marcher.rays, at + _ENTRY, entry)
    store(marcher.rays, at + _DIRECTION, direction)
    store(marcher.rays, at + _ALONG, float4(first, min(last, _LONGEST), 1, marcher.step))
    for channel in range(4):
        store(marcher.rays, at + _SUMS + SIZE * channel, full8(0.0))
    marcher.counts[ray] = 0


@inline
def march(marcher: Marcher, rays: int) -> None:
    """March so many rays from `start_ray` to their ends."""
    going = (1 << rays) - 1  # A bit for each ray.
    while going:
        left = going
        while left:
            ray = simd.lowest_bit(left)
            left &= left - 1
            going ^= (1 - _place_packet(marcher, ray)) << ray
        left = going
        met = 0
        while left:
            ray = simd.lowest_bit(left)
            left &= left - 1
            met |= _fetch(marcher, RAYS * marcher.counts.flat[ray] + ray) << ray
        while met:
            ray = simd.lowest_bit(met)
            met &= met - 1
            packet = RAYS * marcher.counts.flat[ray] + ray
            marcher.counts.flat[ray] += 1
            going ^= (1 - _composite(marcher, ray, packet)) << ray


@inline
def colour_of(marcher: Marcher, ray: int) -> Lanes:
    """Return the premultiplied colour that a ray has gathered."""
    rays = marcher.rays
    at = _RAY_FLOATS * ray + _SUMS
    return totals(load8(rays, at), load8(rays, at + 8), load8(rays, at + 16), load8(rays, at + 24))


@inline
def distance_at(marcher: Marcher, ray: int, opacity: np.float32) -> np.float32:
    """Return how far a ray had come when it had gathered so much opacity."""
    packets = marcher.packets
    passed = 0
    for packet in range(ray, RAYS * marcher.counts[ray], RAYS):
        is_before = load8(packets, PACKET_FLOATS * packet + OPACITY) < opacity
        passed += simd.count_bits(simd.bits(is_before))
    passed = min(passed, SIZE * marcher.counts[ray] - 1)
    at = PACKET_FLOATS * (RAYS * (passed >> 3) + ray) + (passed & 7)
    light = packets.flat[at + LIGHT]
    weight = max(light * packets.flat[at + ALPHA], np.float32(1e-12))
    within = min(max((opacity - (_ONE - light)) / weight, np.float32(0)), _ONE)
    step = packets.flat[(at | 1) + DISTANCE] - packets.flat[(at & -2) + DISTANCE]
    return np.float32(packets.flat[at + DISTANCE] + step * (within - np.float32(0.5)))


@inline
def point_at(marcher: Marcher, ray: int, distance: float) -> tuple[Lanes, Lanes]:
    """Return a point along a ray, and the ray's direction."""
    direction = load4(marcher.rays, _RAY_FLOATS * ray + _DIRECTION)
    return load4(marcher.rays, _RAY_FLOATS * ray + _ENTRY) + direction * distance, direction


@inline
def _axis(start: float, heading: float, t: Lanes, size: int) -> tuple[Lanes, Lanes]:
    place = simd.minimum(simd.maximum(t * heading + start, 0), size - _LAST_CELL)
    whole = simd.to_int(place)
    return whole, place - simd.to_float(whole)


@inline
def _place_packet(marcher: Marcher, ray: int) -> bool:
    """Skip empty blocks, and have the cache load the next packet's rows. Tell if there is one."""
    occupancy = marcher.occupancy
    rays = marcher.rays
    size_x, size_y, size_z = occupancy.rows.shape
    ray_start = _RAY_FLOATS * ray
    entry = load4(rays, ray_start + _ENTRY)
    direction = load4(rays, ray_start + _DIRECTION)
    along = rays.flat[ray_start + _ALONG]
    length = rays.flat[ray_start + _LENGTH]
    step = _ONE if rays.flat[ray_start + _LEFT] < marcher.dim_light else marcher.step
    along += (step - rays.flat[ray_start + _STEP]) * np.float32(0.5)
    while along < length:
        point = entry + direction * along
        blocks = ray_marching.empty_blocks(occupancy, point)
        if not blocks:
            break
        heading = ray_marching.inverse_direction(direction)
        along += ray_marching.skip_empty(point, heading, blocks, step)
    packet = RAYS * marcher.counts.flat[ray] + ray
    if not along < length or PACKET_FLOATS * packet >= len(marcher.packets):
        return False
    rays.flat[ray_start + _ALONG] = along + np.float32(SIZE) * step
    rays.flat[ray_start + _STEP] = step
    t = simd.ramp() * step + along
    i, x = _axis(lane(entry, 0), lane(direction, 0), t, size_x)
    j, y = _axis(lane(entry, 1), lane(direction, 1), t, size_y)
    k, z = _axis(lane(entry, 2), lane(direction, 2), t, size_z)
    cells = (i * size_y + j) * size_z + k
    store(marcher.edges, 4 * SIZE * packet, cells)
    at = PACKET_FLOATS * packet
    store(marcher.packets, at + DISTANCE, t)
    store(marcher.packets, at + X, x)
    store(marcher.packets, at + Y, y)
    store(marcher.packets, at + Z, z)
    for sample in range(SIZE):  # Neighbouring rays ask for most of the other corners.
        simd.prefetch(occupancy.rows, lane(cells, sample))
    return True


@inline
def _fetch(marcher: Marcher, packet: int) -> int:
    """Replace a packet's cells by their edges' rows, and have the cache load those.

    A sample outside the stored cells gets the row 0. Returns 1 if any is inside.
    """
    rows = marcher.occupancy.rows
    edges = marcher.edges
    at = 4 * SIZE * packet
    _, size_y, size_z = rows.shape
    cells = load8(edges, at)
    first_rows = simd.gather(rows, cells, 0)
    is_stored = simd.to_float(first_rows & 1)
    if not simd.bits(is_stored > 0):
        return 0
    store(marcher.packets, PACKET_FLOATS * packet + ALPHA, is_stored)
    store(edges, at, (first_rows >> 1) * (first_rows & 1))
    for edge in range(1, 4):
        other = simd.gather(rows, cells, ((edge >> 1) * size_y + (edge & 1)) * size_z)
        store(edges, at + SIZE * edge, (other >> 1) * (first_rows & 1))
    for sample in range(SIZE):
        if sample & 1 or marcher.step >= 1:  # Half steps mostly stay in the same cache lines.
            for edge in range(4):
                simd.prefetch(marcher.values, 4 * edges.flat[at + SIZE * edge + sample] + 3)
    return 1


@inline
def _along_z(marcher: Marcher, packet: int, sample: int) -> Lanes:
    """Interpolate along X and Y."""
    values = marcher.values
    edges = marcher.edges.flat
    at = 4 * SIZE * packet + sample
    x = marcher.packets.flat[PACKET_FLOATS * packet + X + sample]
    y = marcher.packets.flat[PACKET_FLOATS * packet + Y + sample]
    near = load8(values, 4 * edges[at])
    far = load8(values, 4 * edges[at + 2 * SIZE])
    near = near + (load8(values, 4 * edges[at + SIZE]) - near) * y
    far = far + (load8(values, 4 * edges[at + 3 * SIZE]) - far) * y
    return near + (far - near) * x


@inline
def _pair(marcher: Marcher, packet: int, sample: int) -> Lanes:
    """Return the values of a sample, and of the fourth after it."""
    first = _along_z(marcher, packet, sample)
    second = _along_z(marcher, packet, sample + 4)
    low, high = low_halves(first, second), high_halves(first, second)
    packets = marcher.packets.flat
    at = PACKET_FLOATS * packet + Z + sample
    return low + (high - low) * low_halves(full8(packets[at]), full8(packets[at + 4]))


@inline
def _transmittance(logit: Lanes) -> Lanes:
    """Return the share of light that crosses one voxel's length."""
    # exp(x) as a cubic in x / 32, squared five times: within 0.1% for the logits from -4 to 4.
    x = logit * (1 / 32)
    power = (x + 1) + x * x * (x * (1 / 6) + 0.5)
    for _ in range(5):
        power = power * power
    return full8(1.0) / (power + 1)


@inline
def _composite(marcher: Marcher, ray: int, packet: int) -> bool:
    """Add a packet to its ray, and tell whether that goes on."""
    rays = marcher.rays
    packets = marcher.packets
    ray_start = _RAY_FLOATS * ray
    at = PACKET_FLOATS * packet
    red, green, blue, logit = transpose(
        _pair(marcher, packet, 0),
        _pair(marcher, packet, 1),
        _pair(marcher, packet, 2),
        _pair(marcher, packet, 3),
    )
    passed = _transmittance(logit)
    if rays.flat[ray_start + _STEP] < 1:
        passed = simd.sqrt(passed)
    counts = (load8(packets, at + ALPHA) > 0) & (logit > marcher.least_logit)
    counts = counts & (load8(packets, at + DISTANCE) < rays.flat[ray_start + _LENGTH])
    passed = simd.where(counts, passed, full8(1.0))
    light = rays.flat[ray_start + _LEFT]
    after = running_product(passed) * light
    before = shift_1(full8(light), after)
    alpha = simd.where(before > marcher.least_light, full8(1.0) - passed, full8(0.0))
    weight = before * alpha
    store(rays, ray_start + _SUMS, load8(rays, ray_start + _SUMS) + red * weight)
    store(rays, ray_start + _SUMS + 8, load8(rays, ray_start + _SUMS + 8) + green * weight)
    store(rays, ray_start + _SUMS + 16, load8(rays, ray_start + _SUMS + 16) + blue * weight)
    store(rays, ray_start + _SUMS + 24, load8(rays, ray_start + _SUMS + 24) + weight)
    store(packets, at + OPACITY, full8(1.0) - after)
    store(packets, at + LIGHT, before)
    store(packets, at + ALPHA, alpha)
    store(packets, at + RED, red)
    store(packets, at + GREEN, green)
    store(packets, at + BLUE, blue)
    rays.flat[ray_start + _LEFT] = light = lane(after, SIZE - 1)
    return bool(light > marcher.least_light)
