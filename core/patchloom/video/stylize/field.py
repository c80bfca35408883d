"""The kernels of a field: for a grid of patches in a frame, their offsets into the key.

Offsets keep their fractions, so paint moves as smoothly as the flow does.
"""

from typing import NamedTuple

import numpy as np

from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.rng import rand_int, splitmix64
from patchloom.patches.distance import NO_LIMIT, patch_distance
from patchloom.video.stylize.key import LANES, UNIT, Key

STEP = 2
"""Pixels between the middles of patches."""
RADIUS = 3
BAND = 16
"""Rows of the grid that one call sweeps."""
AREA = (2 * RADIUS + 1) ** 2

_VOTE_WEIGHTS = np.array([0.15, 0.5, 0.85, 1, 0.85, 0.5, 0.15], np.float32)
_LAST_LANE = UNIT * np.eye(LANES, dtype=np.float32)[-1]
"""It adds up the weights."""
_ONE_SURFACE = 1.5
"""Offsets that differ by more pixels are not interpolated."""
_FULL_MOVE = 2.0
"""A move of so many pixels from the flow's offset costs as much as any longer one."""
_FORBIDDEN = 1e9
_NEAR_TRIALS = 2
_FAR_TRIALS = 8


class Target(NamedTuple):
    """A frame's flat features, and for each patch the flow's offset and the trust in it.

    `move_cost` is for leaving that offset, and `seam_cost` for each neighbour with another.
    """

    guide: np.ndarray
    style: np.ndarray
    expected: np.ndarray
    trust: np.ndarray
    style_weight: float
    move_cost: float
    seam_cost: float


@kernel
def advect(start: int, stop: int, before: np.ndarray, flow: np.ndarray, after: np.ndarray) -> None:
    """Carry offsets along `flow`, which leads from each pixel to the frame before."""
    rows, columns, _ = before.shape
    for row in range(start, stop):
        for column in range(columns):
            u, v = flow[row * STEP, column * STEP, 0], flow[row * STEP, column * STEP, 1]
            x = min(max(column + u / STEP, 0.0), columns - 1.0)
            y = min(max(row + v / STEP, 0.0), rows - 1.0)
            near_u, near_v = (
                before[int(y + 0.5), int(x + 0.5), 0],
                before[int(y + 0.5), int(x + 0.5), 1],
            )
            for corner in range(4):
                i, j = int(y) + (corner >> 1), int(x) + (corner & 1)
                if i < rows and j < columns:
                    du, dv = before[i, j, 0] - near_u, before[i, j, 1] - near_v
                    if abs(du) + abs(dv) < _ONE_SURFACE:
                        weight = (1 - abs(y - i)) * (1 - abs(x - j))
                        u += weight * du
                        v += weight * dv
            after[row, column, 0], after[row, column, 1] = near_u + u, near_v + v


@inline
def _compare(
    ours: np.ndarray,
    theirs: np.ndarray,
    channels: int,
    width: int,
    here: int,
    there: int,
    size: tuple[int, int],
    limit: int,
) -> int:
    stride = width * channels
    return patch_distance(
        ours,
        here * channels,
        stride,
        theirs,
        there * channels,
        stride,
        size[0],
        size[1] * channels,
        limit,
    )


@kernel
def sweep(
    start: int,
    key: Key,
    target: Target,
    is_forward: bool,
    seed: int,
    offsets: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Improve a band's offsets, and write the mean squared error of their guides."""
    rows, columns, _ = offsets.shape
    height, width = key.shape
    sign = 1 if is_forward else -1
    count = (min(start + BAND, rows) - start) * columns
    for number in range(count):
        row, column = divmod(
            start * columns + (number if is_forward else count - 1 - number), columns
        )
        x, y = column * STEP, row * STEP
        left, up = min(x, RADIUS), min(y, RADIUS)
        size = up + 1 + min(height - 1 - y, RADIUS), left + 1 + min(width - 1 - x, RADIUS)
        here = (y - up) * width + x - left
        trust = target.trust[row, column]
        style_weight = target.style_weight * trust
        best_u, best_v, least = offsets[row, column, 0], offsets[row, column, 1], np.inf
        bits = seed + row * columns + column
        for trial in range(3 + (_NEAR_TRIALS if trust > 0.5 else _FAR_TRIALS)):
            u, v = best_u, best_v
            if 0 < trial < 3:
                i, j = row - sign * (trial == 1), column - sign * (trial == 2)
                if not (0 <= i < rows and 0 <= j < columns):
                    continue
                u, v = offsets[i, j, 0], offsets[i, j, 1]
            elif trial:
                bits = splitmix64(bits)
                reach = 1 << rand_int(bits >> 16, 2 * (trial - 2) if trial < 7 else 9)
                u += rand_int(bits, 2 * reach + 1) - reach
                v += rand_int(bits >> 31, 2 * reach + 1) - reach
            if trial and abs(u - best_u) + abs(v - best_v) < 0.5:
                continue
            first_x, first_y = int(np.floor(x - left + u + 0.5)), int(np.floor(y - up + v + 0.5))
            to_x, to_y = (
                min(max(first_x, 0), width - size[1]),
                min(max(first_y, 0), height - size[0]),
            )
            is_outside = abs(to_x - first_x) > RADIUS or abs(to_y - first_y) > RADIUS
            if is_outside:
                u += to_x - first_x
                v += to_y - first_y
            moved = abs(u - target.expected[row, column, 0]) + abs(
                v - target.expected[row, column, 1]
            )
            cost = trust * target.move_cost * min(moved / _FULL_MOVE, 1.0)
            cost += _FORBIDDEN * is_outside
            for side in range(4):
                i, j = row + (side == 0) - (side == 1), column + (side == 2) - (side == 3)
                if 0 <= i < rows and 0 <= j < columns:
                    apart = abs(u - offsets[i, j, 0]) + abs(v - offsets[i, j, 1])
                    cost += target.seam_cost * min(apart / _FULL_MOVE, 1.0)
            if cost >= least:
                continue
            there = to_y * width + to_x
            limit = int(min(least - cost, NO_LIMIT))
            error = _compare(target.guide, key.guide, key.channels, width, here, there, size, limit)
            if error < limit:
                cost += error + style_weight * _compare(
                    target.style, key.style, 4, width, here, there, size, NO_LIMIT
                )
                if cost < least:
                    best_u, best_v, least = u, v, cost
                    errors[row, column] = error / (size[0] * size[1])
        offsets[row, column, 0], offsets[row, column, 1] = best_u, best_v


@kernel
def vote(
    start: int,
    stop: int,
    phases: np.ndarray,
    offsets: np.ndarray,
    lanes: np.ndarray,
    style: np.ndarray,
) -> None:
    """Give some rows the weighted mean of the patches over them, and `to_style` of that."""
    _, height, width, _ = phases.shape
    rows, columns, _ = offsets.shape
    for y in range(start, stop):
        for x in range(width):
            simd.store(lanes, LANES * (y * width + x), simd.full8(0.0))
        for row in range(max((y - RADIUS + 1) // STEP, 0), min((y + RADIUS) // STEP + 1, rows)):
            weight = _VOTE_WEIGHTS[y - row * STEP + RADIUS]
            for column in range(columns):
                u = int(np.floor(2 * offsets[row, column, 0] + 0.5))
                v = int(np.floor(2 * offsets[row, column, 1] + 0.5))
                line = ((u & 1) + 2 * (v & 1)) * height + min(max(y + (v >> 1), 0), height - 1)
                middle = column * STEP
                for x in range(max(middle - RADIUS, 0), min(middle + RADIUS + 1, width)):
                    source = line * width + min(max(x + (u >> 1), 0), width - 1)
                    values = simd.to_float(simd.load8(phases, LANES * source)) + simd.load8(
                        _LAST_LANE, 0
                    )
                    at = LANES * (y * width + x)
                    share = weight * _VOTE_WEIGHTS[np.uint32(x - middle + RADIUS)]
                    simd.store(lanes, at, simd.load8(lanes, at) + values * share)
        for x in range(width):
            at = LANES * (y * width + x)
            simd.store(lanes, at, simd.load8(lanes, at) * (1 / lanes[y, x, LANES - 1]))
            for channel in range(4):
                value = lanes[y, x, channel] + (channel < 3) * 0.5 * lanes[y, x, 4]
                style[4 * (y * width + x) + channel] = min(max(255 * value + 0.5, 0), 255)
