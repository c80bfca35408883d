"""The kernels of Choi, Ham and Sohn's second stage, on a stack of warped frames.

`frames` lists the stack's layers in the order of time, and `now` is a place in that list.
"""

from typing import NamedTuple

import numpy as np

from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import dot, load4

HOLE, FORE_BORDER, FOREGROUND, FILLED, BACKGROUND = range(5)
"""Kinds of pixel. `FILLED` is for the present frame; in earlier ones, that is background."""
RADIUS = 4
DURATION = 3
"""The space-time patch is 9×9×7."""
NODE = 8
"""A node of the patch graph stands for this many pixels each way."""

_SIGMA_COLOUR = 900
"""The fall-off of an edge's weight with the squared difference of colour."""
_LEAST_EVENNESS = 0.01
"""So that a patch across a depth edge comes last, but is still filled."""
_LEAST_STRUCTURE = 0.01
"""So that confidence still orders the patches of a flat area."""
_UNUSABLE_COST_ELSEWHERE = 0.004
_UNUSABLE_COST_NOW = 0.03
"""What a source pixel that cannot be compared costs. In the present frame it would be copied."""


class SpaceTime(NamedTuple):
    """The frames around the present. The images are `(slots, height, width)`."""

    frames: np.ndarray
    """Their slots, in the order of time."""
    now: int
    """The present's place in `frames`."""
    lab: np.ndarray
    inv_depth: np.ndarray
    kinds: np.ndarray
    confidence: np.ndarray
    depth_range: float


@inline
def _around(centre: int, radius: int, size: int) -> range:
    return range(max(centre - radius, 0), min(centre + radius + 1, size))


@inline
def _slope(
    lab: np.ndarray, kinds: np.ndarray, frame: int, y: int, x: int, dy: int, dx: int
) -> float:
    inside = y + dy < kinds.shape[1] and x + dx < kinds.shape[2]
    if not inside or kinds[frame, y + dy, x + dx] < FILLED:
        return 0.0
    return lab[frame, y + dy, x + dx, 0] - lab[frame, y, x, 0]


@kernel
def update_priorities(
    rows: tuple[int, int],
    columns: tuple[int, int],
    stack: SpaceTime,
    confidences: np.ndarray,
    priorities: np.ndarray,
) -> None:
    """Give the fill front its confidence × structure × evenness of depth, and other pixels -1."""
    frames, now, lab, inv_depth, kinds, confidence, depth_range = stack
    _, height, width = kinds.shape
    present = frames[now]
    for y in range(max(rows[0], 0), min(rows[1], height)):
        for x in range(max(columns[0], 0), min(columns[1], width)):
            priorities[y, x] = -1
            normal_y = 0
            normal_x = 0
            beside = False
            if kinds[present, y, x] == HOLE:
                continue
            for v in _around(y, 1, height):
                for u in _around(x, 1, width):
                    if kinds[present, v, u] == HOLE:
                        normal_y = normal_y + v - y
                        normal_x = normal_x + u - x
                        beside = True
            if not beside:
                continue
            accum = 0.0
            count = 0
            low = inv_depth[present, y, x]
            high = inv_depth[present, y, x]
            structure = 0.0
            for time in _around(now, DURATION, len(frames)):
                frame = frames[time]
                for v in _around(y, RADIUS, height):
                    for u in _around(x, RADIUS, width):
                        count += 1
                        if kinds[frame, v, u] < FILLED:
                            continue
                        accum += confidence[frame, v, u]
                        low = min(low, inv_depth[frame, v, u])
                        high = max(high, inv_depth[frame, v, u])
                        if time == now and max(abs(v - y), abs(u - x)) <= 2:
                            isophote = _slope(lab, kinds, present, v, u, 0, 1) * normal_y
                            isophote -= _slope(lab, kinds, present, v, u, 1, 0) * normal_x
                            structure = max(structure, abs(isophote))
            structure /= max(np.sqrt(normal_y**2 + normal_x**2), 1.0)
            evenness = max(1 - (high - low) / depth_range, _LEAST_EVENNESS)
            if kinds[present, y, x] == FORE_BORDER:
                evenness = 0.0
            confidences[y, x] = accum / count
            priorities[y, x] = (accum / count + 1e-6) * (structure + _LEAST_STRUCTURE) * evenness


@kernel
def edge_weights(
    top: int,
    left: int,
    frames: np.ndarray,
    lab: np.ndarray,
    kinds: np.ndarray,
    weights: np.ndarray,
    node_kinds: np.ndarray,
) -> None:
    """Fill in the patch graph from a corner on. Its axes are down, right and time."""
    _, height, width = kinds.shape
    rows, columns, times = node_kinds.shape
    for row in range(rows):
        for column in range(columns):
            y, x = top + NODE * row, left + NODE * column
            for time in range(times):
                frame = frames[time]
                later = frames[min(time + 1, times - 1)]
                kind = kinds[frame, min(y + NODE // 2, height - 1), min(x + NODE // 2, width - 1)]
                for v in range(y, min(y + NODE, height)):
                    for u in range(x, min(x + NODE, width)):
                        kind = FORE_BORDER if kinds[frame, v, u] == FORE_BORDER else kind
                node_kinds[row, column, time] = kind
                for axis in range(3):
                    dy = int(axis == 0)
                    dx = int(axis == 1)
                    other = later if axis == 2 else frame
                    accum = 0.0
                    count = 0
                    for v in range(
                        y + dy * NODE // 2, min(y + NODE + dy * NODE // 2, height - dy), 2 - dy
                    ):
                        for u in range(
                            x + dx * NODE // 2, min(x + NODE + dx * NODE // 2, width - dx), 2 - dx
                        ):
                            if kinds[frame, v, u] != HOLE and kinds[other, v + dy, u + dx] != HOLE:
                                change = load4(lab, 4 * ((frame * height + v) * width + u))
                                change = change - load4(
                                    lab, 4 * ((other * height + v + dy) * width + u + dx)
                                )
                                accum = accum + np.sqrt(dot(change, change))
                                count = count + 1
                    weight = np.exp(-_SIGMA_COLOUR * accum / count) if count > NODE else 0.0
                    weights[axis, row, column, time] = weight


@inline
def _patch_ssd(
    frames: np.ndarray,
    lab: np.ndarray,
    kinds: np.ndarray,
    target: tuple[int, int, int],
    other: tuple[int, int, int],
    least: int,
    best: float,
) -> float:
    """Return the squared difference of two space-time patches, or infinity for a useless one."""
    _, height, width = kinds.shape
    now, y, x = target
    then, other_y, other_x = other
    if not (RADIUS <= other_y < height - RADIUS and RADIUS <= other_x < width - RADIUS):
        return np.inf
    accum = 0.0
    for turn in range(2 * DURATION + 1):
        lag = (turn + 1) // 2 * (1 - turn % 2 * 2)
        if not 0 <= now + lag < len(frames):
            continue
        frame = frames[now + lag]
        source_frame = frames[min(max(then + lag, 0), len(frames) - 1)]
        shift = ((source_frame - frame) * height + other_y - y) * width + other_x - x
        for v in _around(y, RADIUS, height):
            for u in _around(x, RADIUS, width):
                at = (frame * height + v) * width + u
                usable = kinds.flat[at + shift] >= least
                if kinds.flat[at] == HOLE:
                    if lag == 0 and not usable:
                        return np.inf
                elif kinds.flat[at] >= FILLED:
                    change = load4(lab, 4 * at) - load4(lab, 4 * (at + shift))
                    accum += (
                        dot(change, change)
                        if usable
                        else (_UNUSABLE_COST_ELSEWHERE if lag else _UNUSABLE_COST_NOW)
                    )
            if accum >= best:
                return np.inf
    return accum


@kernel
def best_patch(
    frames: np.ndarray,
    lab: np.ndarray,
    kinds: np.ndarray,
    target: tuple[int, int, int],
    nodes: np.ndarray,
    factors: np.ndarray,
    least: int,
) -> tuple[int, int, int]:
    """Return the patch with the least weighted difference, or a time of -1.

    Each row of `nodes` is the time, top and left of a node. Kinds from `least` on may be copied.
    """
    best = np.inf
    chosen = (-1, 0, 0)
    for n in range(len(nodes)):
        for y in range(nodes[n, 1], nodes[n, 1] + NODE):
            for x in range(nodes[n, 2], nodes[n, 2] + NODE):
                other = (nodes[n, 0], y, x)
                cost = factors[n] * _patch_ssd(
                    frames, lab, kinds, target, other, least, best / factors[n]
                )
                if cost < best:
                    best = cost
                    chosen = other
    return chosen
