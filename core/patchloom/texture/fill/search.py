"""Finding the pieces of one region: a shift map on reduced pictures, refined at full size."""

import numpy as np

from patchloom.imaging.morphology import dilate
from patchloom.patches.shift_map.layout import lay_out_hole
from patchloom.patches.shift_map.problem import Donor, Problem
from patchloom.texture.fill.features import Window, reduce_mask, stack_features
from patchloom.texture.fill.paste import Pieces
from patchloom.texture.fill.refine import refine_shifts
from patchloom.texture.fill.regions import Region
from patchloom.texture.fill.scene import Scene

_SEARCH_DEPTHS = 3.5
_LEAST_SEARCH = 48
"""Pieces come from within so many depths of the hole, or reduced pixels."""
_LEAST_CHOICE = 0.25
"""With less of a window to copy from, it is widened."""
_MOST_DONOR = 256
"""Reduced pixels along a side of another picture. Of a larger one, a part is searched."""
_REACH = 1.0
"""In depths of the hole: how far a step is blended."""
_SOURCE_REACH = 8.0
"""The same in pixels, for a fill from another picture, which is to keep its own colours."""


def find_pieces(scene: Scene, region: Region, rng: np.random.Generator) -> Pieces:
    options = scene.options
    step = region.step
    window, donors = _choose_windows(scene, region, rng)
    while not any(mask.any() for _, _, mask in donors) and step > 1:
        step //= 2  # What is left to copy is thinner than a reduced pixel.
        window, donors = _choose_windows(scene, region._replace(step=step), rng)
    known = reduce_mask(scene.pending, window, is_any=True) == 0
    top, left = region.corner - window.corner
    mask = np.zeros(np.multiply(window.shape, step), bool)
    mask[top : top + region.mask.shape[0], left : left + region.mask.shape[1]] = region.mask
    hole = reduce_mask(mask, Window(np.zeros(2, int), window.shape, step, False), is_any=True)

    others = [(scene.sources[n], there, allowed) for n, there, allowed in donors if n]
    target, *features = stack_features([(scene.target, window, known), *others])
    features = [target] * (len(donors) - len(others)) + features
    given = [Donor(f, allowed, not n) for f, (n, _, allowed) in zip(features, donors, strict=True)]
    problem = Problem(target, known, hole, given, max(region.depth / step, 1))
    found = lay_out_hole(problem, options.patch // 2, options.effort, rng)

    numbers = found.shifts[:, 0]
    origins = np.array([there.corner - window.corner for _, there, _ in donors])
    shifts = np.column_stack(
        [
            np.array([n for n, _, _ in donors])[numbers],
            step * found.shifts[:, 1:] + origins[numbers],
        ]
    )
    rows, columns = (
        (np.arange(side) + first) // step
        for side, first in zip(region.mask.shape, (top, left), strict=True)
    )
    labels = np.where(region.mask, found.labels.astype(np.int16)[rows][:, columns], np.int16(-1))
    reach = _REACH * region.depth if scene.allowed[0] is not None else _SOURCE_REACH
    pieces = Pieces(region.corner, labels, shifts, max(reach, _SOURCE_REACH))
    return refine_shifts(scene, pieces, step, rng) if step > 1 else pieces


def _choose_windows(
    scene: Scene, region: Region, rng: np.random.Generator
) -> tuple[Window, list[tuple[int, Window, np.ndarray]]]:
    """Return the target's window; and each source's number, window and mask to copy from."""
    step = region.step
    wrap = scene.options.tile
    size = np.array(scene.pending.shape)
    margin = step * max(round(_SEARCH_DEPTHS * region.depth / step), _LEAST_SEARCH)

    def erode(mask: np.ndarray | None, window: Window) -> np.ndarray:
        """Leave room for `refine_shifts`, and for the rings that blending reads."""
        allowed = (
            np.zeros(window.shape, bool)
            if mask is None
            else reduce_mask(mask, window, is_any=False)
        )
        return (
            allowed & ~dilate(np.pad(~allowed, 1, constant_values=True), 1)[1:-1, 1:-1]
            if step > 1
            else allowed
        )

    while True:
        low, high = region.corner - margin, region.corner + region.mask.shape + margin
        if not wrap:
            low, high = np.maximum(low, 0), np.minimum(high, size)
        window = Window(low, tuple(-((low - high) // step)), step, wrap)
        own = erode(scene.allowed[0], window)
        if scene.allowed[0] is None or own.mean() > _LEAST_CHOICE or margin >= size.max():
            break
        margin *= 2
    donors = [(0, window, own)] * (scene.allowed[0] is not None)
    for number, allowed in enumerate(scene.allowed[1:], 1):
        assert allowed is not None
        sides = np.minimum(np.maximum(np.array(allowed.shape) // step, 1), _MOST_DONOR)
        usable = np.flatnonzero(allowed)
        middle = np.divmod(rng.choice(usable), allowed.shape[1])
        corner = (middle - step * sides // 2).clip(0, np.maximum(allowed.shape - step * sides, 0))
        there = Window(corner, tuple(sides), step, False)
        donors.append((number, there, erode(allowed, there)))
    return window, donors
