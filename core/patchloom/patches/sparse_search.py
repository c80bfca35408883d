"""Masked search over translations, on scattered samples around each block of a hole.

PatchMatch compares small, whole patches. A hole beside a foreground needs wide surroundings, of
which only the known background may count. So these are scattered samples, tried at every offset on
a coarse grid, and the best few are refined on the fine one.
"""

from typing import NamedTuple

import numpy as np

from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, dot, float4, lane, load4, load8, store
from patchloom.native.threads import parallel_for

MATCHES_PER_BLOCK = 6
"""Several are kept, since each may be masked at some of the block's pixels."""
_BIAS_COMPENSATION = 0.7
"""The share of an even difference of colour or depth that is taken off the copy, and so is free."""
_MASKED_COST = 0.08
"""The squared difference of a sample that falls on something that may not be copied."""
_MIN_SAMPLES = 8
"""A block with fewer usable samples around it gets no match."""
_REACH = 48
"""In coarse pixels."""
_MARGIN = _REACH + 8
_DISTANCE_PENALTY = 0.3
"""A match at the end of the reach costs this share more, so far offsets are given up sooner."""
_NUMBERS = np.arange(320) * 197 % 320
_TURNS = _NUMBERS * np.pi * (3 - 5**0.5)
_DISC = np.column_stack([np.sin(_TURNS), np.cos(_TURNS)]) * ((_NUMBERS[:, None] + 0.5) / 320) ** 0.6
"""Points of the unit disc, denser in its middle, in an order in which any run is spread out."""


class MaskedImage(NamedTuple):
    """float32 `(height, width, 4)` features, and inverse depth, which is infinity if unknown."""

    features: np.ndarray
    usable: np.ndarray


class Blocks(NamedTuple):
    """For each block: some of its pixels as `(y, x)`, its surroundings' radius, and its limit."""

    probes: np.ndarray
    radii: np.ndarray
    limits: np.ndarray


class Matches(NamedTuple):
    """For each block, `MATCHES_PER_BLOCK` offsets, their mean squared differences and biases.

    `variances` is what the surroundings' own mean would leave.
    """

    offsets: np.ndarray
    costs: np.ndarray
    corrections: np.ndarray
    variances: np.ndarray


class _Levels(NamedTuple):
    fine: MaskedImage
    coarse: MaskedImage
    planes: np.ndarray
    """`coarse` as five planes, with `_MARGIN` of unusable pixels all round."""
    step: int
    """The width of a coarse pixel, in fine ones."""


def match_blocks(fine: MaskedImage, blocks: Blocks, step: int) -> Matches:
    """`step` is the width of a coarse pixel."""
    height, width = (max(side // step, 1) for side in fine.usable.shape)
    coarse = MaskedImage(
        np.empty((height, width, 4), np.float32), np.empty((height, width), np.float32)
    )
    planes = np.full((5, height + 2 * _MARGIN, width + 2 * _MARGIN), np.inf, np.float32)
    levels = _Levels(fine, coarse, planes, step)
    parallel_for(_downsample, height, 32, levels)
    planes[:, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = np.moveaxis(np.dstack(coarse), 2, 0)
    shape = (len(blocks.radii), MATCHES_PER_BLOCK)
    found = Matches(
        np.zeros((*shape, 2), np.int64),
        np.full(shape, np.inf, np.float32),
        np.zeros((*shape, 4), np.float32),
        np.zeros(shape[0], np.float32),
    )

    def some(start: int, stop: int) -> None:
        samples = np.empty((2, len(_DISC), 2), np.int64)
        _search_blocks(start, stop, levels, blocks, samples, found)

    parallel_for(some, shape[0], 8)
    return found


@kernel
def _downsample(start: int, stop: int, levels: _Levels) -> None:
    features, usable = levels.fine
    means, max_inv_depth = levels.coarse
    step = levels.step
    height, width = usable.shape
    for y in range(start, stop):
        for x in range(max_inv_depth.shape[1]):
            accum = float4(0, 0, 0, 0)
            max_inv_depth[y, x] = -np.inf
            for row in range(step * y, min(step * y + step, height)):
                for column in range(step * x, min(step * x + step, width)):
                    accum = accum + load4(features, 4 * (row * width + column))
                    max_inv_depth[y, x] = max(max_inv_depth[y, x], usable[row, column])
            store(means, 4 * (y * max_inv_depth.shape[1] + x), accum / (step * step))


@inline
def _is_usable(usable: np.ndarray, y: int, x: int, limit: float) -> bool:
    return 0 <= y < usable.shape[0] and 0 <= x < usable.shape[1] and usable[y, x] <= limit


@inline
def _masked_ssd(
    image: MaskedImage, samples: np.ndarray, dy: int, dx: int, limit: float, bound: float
) -> tuple[float, Lanes]:
    """Return the mean squared and the mean difference. Give up once `bound` looks out of reach."""
    width = image.usable.shape[1]
    squares = np.float32(0)
    accum = float4(0, 0, 0, 0)
    for n in range(len(samples)):
        y = samples[n, 0]
        x = samples[n, 1]
        if _is_usable(image.usable, y + dy, x + dx, limit):
            here = load4(image.features, 4 * (y * width + x))
            change = here - load4(image.features, 4 * ((y + dy) * width + x + dx))
            squares = squares + dot(change, change)
            accum = accum + change
        else:
            squares += np.float32(_MASKED_COST)
        if n % 8 == 7:
            so_far = squares - _BIAS_COMPENSATION * dot(accum, accum) / (n + 1)
            if so_far > bound * (n + 12):
                return np.inf, accum
    mean = accum / len(samples)
    return squares / len(samples) - _BIAS_COMPENSATION * dot(mean, mean), mean


@inline
def _sample_surroundings(
    levels: _Levels, blocks: Blocks, block: int, samples: np.ndarray
) -> tuple[int, float]:
    """Put a block's usable surroundings into `samples`. Return their count and their variance."""
    fine, coarse, _, step = levels
    centre = blocks.probes[block, blocks.probes.shape[1] // 2]
    limit = blocks.limits[block]
    count = 0
    accum = float4(0, 0, 0, 0)
    squares = 0.0
    for n in range(len(_DISC)):
        y = int(centre[0] + 0.5 + blocks.radii[block] * _DISC[n, 0])
        x = int(centre[1] + 0.5 + blocks.radii[block] * _DISC[n, 1])
        if not _is_usable(fine.usable, y, x, limit):
            continue
        if not _is_usable(coarse.usable, y // step, x // step, limit):
            continue
        samples[0, count, 0] = y
        samples[0, count, 1] = x
        samples[1, count, 0] = y // step
        samples[1, count, 1] = x // step
        value = load4(fine.features, 4 * (y * fine.usable.shape[1] + x))
        accum = accum + value
        squares += dot(value, value)
        count += 1
    return count, squares / count - dot(accum, accum) / count**2


@inline
def _can_copy(usable: np.ndarray, probes: np.ndarray, dy: int, dx: int, limit: float) -> bool:
    """Return whether all of a block's probes, or all but one, land on usable pixels."""
    masked = 0
    for n in range(len(probes)):
        if not _is_usable(usable, probes[n, 0] + dy, probes[n, 1] + dx, limit):
            masked += 1
            if masked > 1:
                return False
    return True


@inline
def _masked_ssd8(
    planes: np.ndarray, samples: np.ndarray, dy: int, dx: int, limit: float, bounds: Lanes
) -> tuple[Lanes, int]:
    """As `_masked_ssd`, for eight offsets from `dx` on. Also return which held out, as bits."""
    _, height, width = planes.shape
    size = height * width
    zero = simd.full8(0.0)
    squares = red = green = blue = depth = zero
    left = 0xFF
    for n in range(len(samples)):
        here = (samples[n, 0] + _MARGIN) * width + samples[n, 1] + _MARGIN
        there = here + dy * width + dx
        is_masked = load8(planes, there + 4 * size) > limit
        r = simd.where(is_masked, zero, load8(planes, there) - planes.flat[here])
        g = simd.where(is_masked, zero, load8(planes, there + size) - planes.flat[here + size])
        here, there = here + 2 * size, there + 2 * size
        b = simd.where(is_masked, zero, load8(planes, there) - planes.flat[here])
        d = simd.where(is_masked, zero, load8(planes, there + size) - planes.flat[here + size])
        square = r * r + g * g + b * b + d * d
        squares = squares + simd.where(is_masked, simd.full8(_MASKED_COST), square)
        red, green, blue, depth = red + r, green + g, blue + b, depth + d
        if n % 8 == 7:
            bias = red * red + green * green + blue * blue + depth * depth
            left &= ~simd.bits(squares - bias * (_BIAS_COMPENSATION / (n + 1)) > bounds * (n + 12))
            if not left:
                break
    bias = red * red + green * green + blue * blue + depth * depth
    return (squares - bias * (_BIAS_COMPENSATION / len(samples))) / len(samples), left


@inline
def _keep_match(costs: np.ndarray, offsets: np.ndarray, cost: float, dy: int, dx: int) -> float:
    """Replace a neighbouring match or else the worst, if this is better. Return the worst cost."""
    slot = 0
    for k in range(MATCHES_PER_BLOCK):
        slot = k if costs[k] > costs[slot] else slot
    for k in range(MATCHES_PER_BLOCK):
        if costs[k] < np.inf and max(abs(offsets[k, 0] - dy), abs(offsets[k, 1] - dx)) <= 2:
            slot = k
    if cost < costs[slot]:
        costs[slot] = cost
        offsets[slot, 0] = dy
        offsets[slot, 1] = dx
    worst = costs[0]
    for k in range(MATCHES_PER_BLOCK):
        worst = max(worst, costs[k])
    return worst


@inline
def _search_coarse(
    levels: _Levels, blocks: Blocks, block: int, samples: np.ndarray, out: Matches
) -> None:
    """Try every coarse offset, nearest rows first, and keep the best that are not neighbours."""
    step = levels.step
    probes = blocks.probes[block]
    limit = blocks.limits[block]
    worst = np.float32(np.inf)
    for turn in range(2 * _REACH + 1):
        dy = turn // 2 if turn % 2 == 0 else -(turn + 1) // 2
        for first in range(-_REACH, _REACH, 8):
            for dx in range(first, first + 8):
                if _can_copy(levels.fine.usable, probes, dy * step, dx * step, limit):
                    break
            else:
                continue
            across = simd.ramp() + first
            penalties = simd.sqrt(across * across + dy * dy) * (_DISTANCE_PENALTY / _REACH) + 1
            bounds = simd.full8(worst) / penalties
            costs, left = _masked_ssd8(levels.planes, samples, dy, first, limit, bounds)
            costs = costs * penalties
            while left:
                n = simd.lowest_bit(left)
                left &= left - 1
                dx = first + n
                if lane(costs, n) < worst and _can_copy(
                    levels.fine.usable, probes, dy * step, dx * step, limit
                ):
                    worst = _keep_match(
                        out.costs[block], out.offsets[block], lane(costs, n), dy, dx
                    )


@inline
def _refine(levels: _Levels, limit: float, block: int, samples: np.ndarray, out: Matches) -> None:
    """Turn coarse offsets into fine ones, by a 3×3 search whose stride halves."""
    costs = out.costs[block]
    offsets = out.offsets[block]
    for k in range(MATCHES_PER_BLOCK):
        if costs[k] == np.inf:
            continue
        costs[k] = np.inf
        y = offsets[k, 0] * levels.step
        x = offsets[k, 1] * levels.step
        stride = max(levels.step // 2, 1)
        while stride:
            for dy in (y, y + stride, y - stride):
                for dx in (x, x + stride, x - stride):
                    cost, mean = _masked_ssd(levels.fine, samples, dy, dx, limit, costs[k])
                    if cost < costs[k]:
                        costs[k] = cost
                        offsets[k, 0] = dy
                        offsets[k, 1] = dx
                        for channel in range(4):
                            bias = _BIAS_COMPENSATION * lane(mean, channel)
                            out.corrections[block, k, channel] = bias
            y = offsets[k, 0]
            x = offsets[k, 1]
            stride //= 2


@kernel
def _search_blocks(
    start: int, stop: int, levels: _Levels, blocks: Blocks, samples: np.ndarray, out: Matches
) -> None:
    """`samples` is scratch of shape `(2, n, 2)`: rows and columns on the fine and coarse level."""
    for block in range(start, stop):
        count, variance = _sample_surroundings(levels, blocks, block, samples)
        if count < _MIN_SAMPLES:
            continue
        out.variances[block] = variance
        _search_coarse(levels, blocks, block, samples[1, :count], out)
        _refine(levels, blocks.limits[block], block, samples[0, :count], out)
