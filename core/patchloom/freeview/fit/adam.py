"""Adam on a level's voxels and harmonics, with the terms of the loss that lie on the grid."""

import math
from typing import NamedTuple

import numpy as np

from patchloom.freeview.fit.gradient import FIXED_POINT, GROUP, Gradients
from patchloom.freeview.fit.schedule import Level, Priors
from patchloom.geometry import harmonics
from patchloom.geometry.voxels.volume import EMPTY, SOLID, Volume
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, float4, full8, load4, load8, store
from patchloom.native.threads import parallel_for

HUBER_DELTA = (0.04, 0.3)
"""Neighbours' differences of colour and of logit count as squares up to here, and then linearly."""
OUTSIDE_LOGIT = -7.0
"""The logit next to the stored voxels. Smoothness against it closes what no photo sees with the
least surface, instead of leaving the hull's fog there."""
BINARY_WEIGHT = 6e-6
BINARY_PIVOT = -4.0
"""Logits are pushed away from here, so that the hidden inside turns solid and thin fog clears."""

BETA1 = 0.45
BETA2 = 0.99
EPSILON = 1e-5
_GLOSS_EPSILON = 1e-3
_WARM_UP = 4
"""Steps over which the rate rises, while the moments are still noisy."""


class VoxelState(NamedTuple):
    neighbours: np.ndarray
    """int32 `(voxels, 6)`: the row across each face, or the voxel's own where none is stored."""
    open_faces: np.ndarray
    """uint8: how many of those are its own."""
    moments: np.ndarray
    """float32 `(voxels / 2, 16)`: Adam's first for two voxels, and then its second."""


class Adam:
    """The state of one level. Its voxels are padded to whole groups.

    Attributes
    ----------
    values
        The voxels as they are now. The volume's harmonics change in place.
    gradients
        For each thread to add to.
    """

    def __init__(self, volume: Volume, level: Level, degree: int, threads: int) -> None:
        groups = -(-len(volume.voxels) // GROUP)
        count = groups * GROUP
        self._level = level
        self._gloss = volume.gloss_table.values
        self._gloss_squares = np.zeros_like(self._gloss)
        self._is_used = (np.arange(8) < harmonics.count_for(degree)).astype(np.float32)
        self._state = VoxelState(
            np.zeros((count, 6), np.int32),
            np.zeros(count, np.uint8),
            np.zeros((count // 2, 16), np.float32),
        )
        self.values, self._spare = np.zeros((2, count, 4), np.float32)
        self.gradients = Gradients(
            np.zeros((threads, count, 4), np.int32),
            np.full((threads, groups), not level.is_lazy, np.uint8),
            np.zeros((threads, *self._gloss.shape), np.int32),
        )
        rows = volume.occupancy.rows

        def prepare(start: int, stop: int) -> None:
            self.values[start:stop] = self._spare[start:stop] = volume.values[start:stop]
            # A page that is read before it is written faults twice, and stalls the other threads.
            self.gradients.voxels[:, start:stop] = self._state.moments[start // 2 : stop // 2] = 0
            _find_neighbours(start, stop, volume.voxels, rows, *self._state[:2])

        parallel_for(prepare, len(volume.voxels), 1 << 17)

    def step(self, number: int, rays: int) -> None:
        """Use up the gradients of so many rays."""
        level = self._level
        taken = number + 1
        share = min(taken / _WARM_UP, 1) * level.last_rate ** (number / level.steps)
        share *= math.sqrt(1 - BETA2**taken) / (1 - BETA1**taken)
        colour_rate, logit_rate, gloss_rate = (rate * share for rate in level.rates)
        # A voxel's share of the rays falls with its area; this levels it with the grid's terms.
        scale = level.resolution**2 / rays / FIXED_POINT
        rates = scale * level.data_weight, colour_rate, logit_rate
        threads, groups = self.gradients.touched.shape
        arguments = self.values, self._state, self.gradients, level.priors, rates, self._spare
        parallel_for(step_voxels, groups, max(groups // (8 * threads), 1024), *arguments)
        self.values, self._spare = self._spare, self.values
        arrays = self._gloss, self.gradients.gloss, self._gloss_squares
        steps = self._is_used * np.float32(gloss_rate)
        parallel_for(
            _step_gloss, 3 * len(self._gloss), 1 << 11, *arrays, steps, scale, level.gloss_penalty
        )


@kernel
def _find_neighbours(
    start: int,
    stop: int,
    voxels: np.ndarray,
    rows: np.ndarray,
    neighbours: np.ndarray,
    open_faces: np.ndarray,
) -> None:
    strides = (1, rows.shape[2], rows.shape[1] * rows.shape[2])
    for voxel in range(start, stop):
        for side in range(6):
            cell = voxels[voxel] + strides[side >> 1] * (1 - 2 * (side & 1))
            row = rows.flat[cell] >> 1 if 0 <= cell < rows.size else -1
            neighbours[voxel, side] = voxel if row < 0 else row
            open_faces[voxel] += row < 0


@inline
def _lanes(colour: float, logit: float) -> Lanes:
    voxel = float4(colour, colour, colour, logit)
    return simd.concat(voxel, voxel)


@inline
def _clamp(values: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return simd.minimum(simd.maximum(values, low), high)


@inline
def _take_sum(gradients: np.ndarray, first: int, stride: int) -> Lanes:
    """Add up eight gradients over the threads, and clear them."""
    summed = full8(0)
    for thread in range(len(gradients)):
        summed = summed + load8(gradients, first + thread * stride)
        store(gradients, first + thread * stride, full8(0))
    return simd.to_float(summed)


@kernel
def step_voxels(
    start: int,
    stop: int,
    values: np.ndarray,
    state: VoxelState,
    sums: Gradients,
    priors: Priors,
    rates: tuple[float, float, float],
    result: np.ndarray,
) -> None:
    """Add the regularisers to some groups' gradients, clear those, and apply Adam.

    `values` and `result` are `(voxels, 4)`: RGB and an opacity logit. `rates` are the factor on the
    rays' gradients, and the steps of colours and of logits.
    """
    neighbours, open_faces, moments = state
    gradients, touched, _ = sums
    limit = _lanes(HUBER_DELTA[0], HUBER_DELTA[1])
    least = limit * -1
    smoothness = _lanes(priors.colour_smoothness, priors.logit_smoothness) / limit
    for group in range(start, stop):
        is_touched = 0
        for thread in range(len(touched)):
            is_touched |= touched[thread, group]
        if not is_touched:
            continue
        for voxel in range(GROUP * group, GROUP * (group + 1), 2):
            summed = _take_sum(gradients, 4 * voxel, values.size)
            value = load8(values, 4 * voxel)
            faces = simd.concat(
                float4(0, 0, 0, open_faces.flat[voxel]), float4(0, 0, 0, open_faces.flat[voxel + 1])
            )
            gaps = _clamp(value - OUTSIDE_LOGIT, full8(0.0), limit) * faces
            for at in range(6 * voxel, 6 * voxel + 6):
                first = neighbours.flat[at]
                second = neighbours.flat[at + 6]
                other = simd.concat(load4(values, 4 * first), load4(values, 4 * second))
                gaps = gaps + _clamp(value - other, least, limit)
            push = _clamp(value - BINARY_PIVOT, full8(-1.0), full8(1.0)) * _lanes(0, BINARY_WEIGHT)
            slope = summed * rates[0] + gaps * smoothness
            slope = slope - simd.where(value < 0, push, full8(0.0))

            mean = slope + (load8(moments, 8 * voxel) - slope) * BETA1
            square = slope * slope
            square = square + (load8(moments, 8 * voxel + 8) - square) * BETA2
            store(moments, 8 * voxel, mean + 1e-24)  # Denormals are slow.
            store(moments, 8 * voxel + 8, square + 1e-24)
            value = value - _lanes(rates[1], rates[2]) * mean / (simd.sqrt(square) + EPSILON)
            store(result, 4 * voxel, _clamp(value, _lanes(0, EMPTY), _lanes(1, SOLID)))


@kernel
def _step_gloss(
    start: int,
    stop: int,
    values: np.ndarray,
    gradients: np.ndarray,
    squares: np.ndarray,
    rates: np.ndarray,
    scale: float,
    penalty: float,
) -> None:
    """Apply Adam without momentum, with a penalty on each factor's square."""
    for at in range(8 * start, 8 * stop, 8):
        value = load8(values, at)
        slope = _take_sum(gradients, at, values.size) * scale + value * penalty
        square = slope * slope + (load8(squares, at) - slope * slope) * BETA2 + 1e-24
        store(squares, at, square)
        store(values, at, value - load8(rates, 0) * slope / (simd.sqrt(square) + _GLOSS_EPSILON))
