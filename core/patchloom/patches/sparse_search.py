"""Masked search over translations, on scattered samples around each block of a hole.

PatchMatch compares small, whole patches. A hole beside a foreground needs wide surroundings, of
which only the known background may count. So these are scattered samples, tried at every offset on
a coarse grid, and the best few are refined on the fine one.
"""

from typing import NamedTuple

import numpy as np

from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import dot, float4, lane, load4, store
from patchloom.native.threads import parallel_for

MATCHES_PER_BLOCK = 6
_BIAS_COMPENSATION = 0.7
"""The share of an even difference of colour or depth that is taken off the copy, and so is free."""
_MASKED_COST = 0.08
"""The squared difference of a sample that falls on something that may not be copied."""
_REACH = 48
"""In coarse pixels."""
_DISTANCE_PENALTY = 0.3
"""A match at the end of the reach costs this share more."""
_NUMBERS = np.arange(320) * 197 % 320
_TURNS = _NUMBERS * np.pi * (3 - 5**0.5)
_DISC = np.column_stack([np.sin(_TURNS), np.cos(_TURNS)]) * ((_NUMBERS[:, None] + 0.5) / 320) ** 0.6
"""Points of the unit disc, denser in its middle, in an order in which any run is spread out."""


class MaskedImage(NamedTuple):
    """Four float32 features, and each pixel's nearness, which is infinity if it is not known."""

    features: np.ndarray
    usable: np.ndarray


class Blocks(NamedTuple):
    """For each piece: some of its pixels as `(y, x)`, its surroundings' radius, and its limit."""

    probes: np.ndarray
    radii: np.ndarray
    limits: np.ndarray


class Matches(NamedTuple):
    """For each piece, `MATCHES_PER_BLOCK` offsets with their mean squared differences and
    corrections.

    `variances` is what the surroundings' own mean would leave.
    """

    offsets: np.ndarray
    costs: np.ndarray
    corrections: np.ndarray
    variances: np.ndarray


def match_blocks(fine: MaskedImage, blocks: Blocks, step: int) -> Matches:
    """`step` is the width of a coarse pixel."""
    height, width = (max(side // step, 1) for side in fine.usable.shape)
    coarse = MaskedImage(
        np.empty((height, width, 4), np.float32), np.empty((height, width), np.float32)
    )
    parallel_for(_downsample, height, 32, *fine, step, *coarse)
    shape = (len(blocks.radii), MATCHES_PER_BLOCK)
    found = Matches(
        np.zeros((*shape, 2), np.int64),
        np.full(shape, np.inf, np.float32),
        np.zeros((*shape, 4), np.float32),
        np.zeros(shape[0], np.float32),
    )

    def some(start: int, stop: int) -> None:
        samples = np.empty((2, len(_DISC), 2), np.int64)
        _search_blocks(start, stop, *fine, *coarse, step, *blocks, samples, *found)

    parallel_for(some, shape[0], 8)
    return found


@kernel
def _downsample(
    start: int,
    stop: int,
    features: np.ndarray,
    usable: np.ndarray,
    step: int,
    means: np.ndarray,
    max_inv_depth: np.ndarray,
) -> None:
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
    features: np.ndarray,
    usable: np.ndarray,
    samples: np.ndarray,
    dy: int,
    dx: int,
    limit: float,
    bound: float,
) -> tuple[float, object]:
    """Return the mean squared and the mean difference. Give up once `bound` looks out of reach."""
    width = usable.shape[1]
    squares = np.float32(0)
    accum = float4(0, 0, 0, 0)
    for n in range(len(samples)):
        y, x = samples[n, 0], samples[n, 1]
        if _is_usable(usable, y + dy, x + dx, limit):
            change = load4(features, 4 * (y * width + x)) - load4(
                features, 4 * ((y + dy) * width + x + dx)
            )
            squares = squares + dot(change, change)
            accum = accum + change
        else:
            squares += np.float32(_MASKED_COST)
        if n & 7 == 7 and squares - _BIAS_COMPENSATION * dot(accum, accum) / (n + 1) > bound * (
            n + 12
        ):
            return np.inf, accum
    mean = accum / len(samples)
    return squares / len(samples) - _BIAS_COMPENSATION * dot(mean, mean), mean


@kernel
def _search_blocks(
    start: int,
    stop: int,
    features: np.ndarray,
    usable: np.ndarray,
    coarse_features: np.ndarray,
    coarse_usable: np.ndarray,
    step: int,
    probes: np.ndarray,
    radii: np.ndarray,
    limits: np.ndarray,
    samples: np.ndarray,
    offsets: np.ndarray,
    costs: np.ndarray,
    corrections: np.ndarray,
    variances: np.ndarray,
) -> None:
    for block in range(start, stop):
        block_probes = probes[block]
        limit = limits[block]
        count = 0
        accum = float4(0, 0, 0, 0)
        squares = 0.0
        for n in range(len(_DISC)):
            y = int(block_probes[len(block_probes) // 2, 0] + 0.5 + radii[block] * _DISC[n, 0])
            x = int(block_probes[len(block_probes) // 2, 1] + 0.5 + radii[block] * _DISC[n, 1])
            if _is_usable(usable, y, x, limit) and _is_usable(
                coarse_usable, y // step, x // step, limit
            ):
                samples[0, count, 0] = y
                samples[0, count, 1] = x
                samples[1, count, 0] = y // step
                samples[1, count, 1] = x // step
                value = load4(features, 4 * (y * usable.shape[1] + x))
                accum = accum + value
                squares = squares + dot(value, value)
                count = count + 1
        if count < 8:
            continue
        variances[block] = squares / count - dot(accum, accum) / count**2
        best = costs[block]
        best_offsets = offsets[block]
        worst = 0

        for turn in range(2 * _REACH + 1):
            dy = (turn + 1) // 2 * (1 - turn % 2 * 2)
            for dx in range(-_REACH, _REACH + 1):
                masked = 0
                for n in range(len(block_probes)):
                    masked += not _is_usable(
                        usable,
                        block_probes[n, 0] + dy * step,
                        block_probes[n, 1] + dx * step,
                        limit,
                    )
                    if masked > 1:
                        break
                if masked > 1:
                    continue
                penalty = 1 + _DISTANCE_PENALTY * np.sqrt(dy * dy + dx * dx) / _REACH
                cost, _ = _masked_ssd(
                    coarse_features,
                    coarse_usable,
                    samples[1, :count],
                    dy,
                    dx,
                    limit,
                    best[worst] / penalty,
                )
                if cost * penalty < best[worst]:
                    slot = worst  # A neighbour of a kept match is the same match.
                    for k in range(MATCHES_PER_BLOCK):
                        if (
                            best[k] < np.inf
                            and max(abs(best_offsets[k, 0] - dy), abs(best_offsets[k, 1] - dx)) <= 2
                        ):
                            slot = k
                    if cost * penalty < best[slot]:
                        best[slot] = cost * penalty
                        best_offsets[slot, 0] = dy
                        best_offsets[slot, 1] = dx
                        for k in range(MATCHES_PER_BLOCK):
                            worst = k if best[k] > best[worst] else worst

        for k in range(MATCHES_PER_BLOCK):
            if best[k] == np.inf:
                continue
            best[k] = np.inf
            y = best_offsets[k, 0] * step
            x = best_offsets[k, 1] * step
            stride = max(step // 2, 1)
            while stride:
                for trial in range(9):
                    dy = y + stride * ((trial // 3 + 1) % 3 - 1)
                    dx = x + stride * ((trial + 1) % 3 - 1)
                    cost, mean = _masked_ssd(
                        features, usable, samples[0, :count], dy, dx, limit, best[k]
                    )
                    if cost < best[k]:
                        best[k] = cost
                        best_offsets[k, 0] = dy
                        best_offsets[k, 1] = dx
                        for channel in range(4):
                            corrections[block, k, channel] = _BIAS_COMPENSATION * lane(
                                mean, channel
                            )
                y = best_offsets[k, 0]
                x = best_offsets[k, 1]
                stride = stride // 2
