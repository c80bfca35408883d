"""Fitting splats to pictures by Adam."""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from patchloom.geometry.camera import Camera
from patchloom.geometry.splats import cloud, rasterize
from patchloom.geometry.splats.projection import (
    ELLIPSE_FLOATS,
    MOMENT_FLOATS,
    Lens,
    backproject,
    project_splats,
)
from patchloom.native import simd
from patchloom.native.compiling import kernel
from patchloom.native.simd import dot, float4, lane, load4, store
from patchloom.native.threads import parallel_for, parallel_map
from patchloom.progress import Progress

BATCH = 2
"""Pictures in a step, each on its own thread."""
_RATES = {
    "place": 0.05,
    "logit": 0.25,
    "scale": 0.05,
    "turn": 0.06,
    "colour": 0.008,
    "harmonic": 0.004,
}
"""Places are in the finest cells."""
_LAST_RATE = 0.1
_HIDDEN = 0.004
"""A splat that shows less than this many pixels in a picture takes no part in its gradient."""
_CURVE = 0.8
"""Blender blends splats in linear light, and most other viewers as they are stored: see `Lens`."""
_EPSILON = 0.02
"""Large, so that a splat that barely shows does not move at the full rate."""
_BETA2 = 0.97
_LOG_SCALE_RANGE = (-3.0, 2.0)
_COUNTED_FROM = 0.6
"""The share of the fit after which a splat's coverage is counted."""
_MOST_COLOUR = 1.1
"""A splat that is partly clear must be brighter than white to show white."""


@dataclasses.dataclass(eq=False)
class Target:
    camera: Camera
    """In the splats' coordinates."""
    image: np.ndarray
    """Premultiplied float32 RGBA."""
    weight: float = 1.0


class Workspace:
    """One thread's arrays."""

    def __init__(self, splats: np.ndarray) -> None:
        self.every = np.arange(len(splats), dtype=np.int32)
        self.ellipses = np.empty((len(splats), ELLIPSE_FLOATS), np.float32)
        self.moments = np.empty((len(splats), MOMENT_FLOATS), np.float32)
        self.depths, self.shown = np.empty((2, len(splats)), np.float32)
        self.most_shown = np.zeros(len(splats), np.float32)


def picture_gradient(
    splats: np.ndarray, target: Target, space: Workspace, gradient: np.ndarray
) -> float:
    """Write the rows of the splats that a picture shows, and return its error."""
    lens = Lens.of(target.camera, _CURVE)
    project_splats(splats, space.every, lens, space.ellipses, space.depths)
    order = rasterize.depth_order(space.depths)
    canvas = rasterize.new_canvas(target.camera)
    rasterize.composite(space.ellipses, order, canvas, space.shown)
    np.maximum(space.most_shown, space.shown, out=space.most_shown)
    error = rasterize.start_gradient(canvas, target.image, target.weight, lens.curve)
    space.moments[:, 2] = 0
    rasterize.composite_gradient(
        space.ellipses, order[space.shown[order] > _HIDDEN], canvas, space.moments
    )
    backproject(splats, space.every, lens, space.ellipses, space.moments, gradient)
    return error


class Adam:
    """Steps splats in place by their `gradients`, one set for each picture of a batch.

    A splat moves and grows in proportion to its cell, which is `unit` long as `_EPSILON` counts.
    """

    def __init__(self, splats: np.ndarray, cells: np.ndarray, unit: float = 1.0) -> None:
        self.gradients = np.zeros((BATCH, *splats.shape), np.float32)
        self.squares = np.zeros_like(splats)
        self._splats = splats
        self._cells = cells
        self._unit = np.float32(unit)
        self._counts = np.zeros(len(splats), np.float32)
        self._rates = rates = np.full(splats.shape[1], _RATES["harmonic"], np.float32)
        rates[cloud.PLACE] = _RATES["place"]
        rates[cloud.LOGIT] = _RATES["logit"]
        rates[4:8] = _RATES["scale"]
        rates[8:12] = _RATES["turn"]
        rates[12:16] = _RATES["colour"]

    def step(self, rate: float) -> None:
        state = self._splats, self.gradients, self.squares, self._counts
        rates = self._rates * np.float32(rate)
        parallel_for(_step, len(self._splats), 1 << 14, *state, rates, self._cells, self._unit)


def fit_splats(
    splats: np.ndarray, schedule: Sequence[Target], cell: float, progress: Progress
) -> np.ndarray:
    """Improve splats in place, on each picture in turn. Return the most pixels that each showed."""
    spaces = [Workspace(splats) for _ in range(BATCH)]
    adam = Adam(splats, np.full(len(splats), cell, np.float32), cell)

    def work(start: int, slot: int) -> None:
        picture_gradient(splats, schedule[start + slot], spaces[slot], adam.gradients[slot])

    for start in range(0, len(schedule) - BATCH + 1, BATCH):
        done = start / len(schedule)
        progress("Fitting the splats", done)
        if done < _COUNTED_FROM:  # Only what the fitted splats show counts.
            for space in spaces:
                space.most_shown[:] = 0
        parallel_map(partial(work, start), range(BATCH))
        adam.step(_LAST_RATE ** (done**2))
    return np.max([space.most_shown for space in spaces], axis=0)


@kernel
def _step(
    start: int,
    stop: int,
    splats: np.ndarray,
    gradients: np.ndarray,
    squares: np.ndarray,
    counts: np.ndarray,
    rates: np.ndarray,
    cells: np.ndarray,
    unit: np.float32,
) -> None:
    """Apply Adam without momentum to the splats that were seen, and clear their gradients."""
    length = splats.shape[1]
    nothing = float4(0, 0, 0, 0)
    for n in range(start, stop):
        is_seen = False
        for slot in range(len(gradients)):
            is_seen |= gradients[slot, n, 3] != 0
        if not is_seen:
            continue
        counts[n] = counts[n] * _BETA2 + 1
        share = np.float32(1) / counts[n]
        cell = cells[n]
        size = math.log(cell)
        for column in range(0, length, 4):
            at = n * length + column
            slope = nothing
            for slot in range(len(gradients)):
                slope = slope + load4(gradients, slot * splats.size + at)
                store(gradients, slot * splats.size + at, nothing)
            square = load4(squares, at)
            square = square + (slope * slope - square) * share + 1e-20
            store(squares, at, square)
            floor = _EPSILON * unit / cell if column == 0 else _EPSILON
            change = load4(rates, column) * slope
            change = change / (simd.sqrt(square) + float4(floor, floor, floor, _EPSILON))
            value = load4(splats, at)
            if column == 8:
                w, x, y, z = lane(value, 0), lane(value, 1), lane(value, 2), lane(value, 3)
                value = (
                    value
                    - (
                        float4(-x, w, -z, y) * lane(change, 0)
                        + float4(-y, z, w, -x) * lane(change, 1)
                        + float4(-z, -y, x, w) * lane(change, 2)
                    )
                    * 0.5
                )
                value = value * (np.float32(1) / np.sqrt(dot(value, value)))
            elif column == 4:
                value = simd.maximum(value - change, size + _LOG_SCALE_RANGE[0])
                value = simd.minimum(value, size + _LOG_SCALE_RANGE[1])
            elif column == 0:
                value = value - change * float4(cell, cell, cell, 1)
            elif column == 12:
                value = simd.minimum(simd.maximum(value - change, 0), _MOST_COLOUR)
            else:
                value = value - change
            store(splats, at, value)
