"""Carrying one key from frame to frame, by patches."""

import math

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import to_srgb_float
from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_for, parallel_map
from patchloom.patches.distance import CHUNK, flatten_padded
from patchloom.video.frames import Frame
from patchloom.video.options import StylizeOptions
from patchloom.video.stylize import field
from patchloom.video.stylize.key import COARSE, LANES, LUMA, Key, coarsen_guide, make_guide
from patchloom.video.stylize.motion import Carried, Motion

_ROUNDS = 2
_COARSE_ROUNDS = 3
_STYLE_WEIGHT = 0.4
"""Of the paint's squared differences, against the guides'."""
# Costs are in squared levels of 255, for each pixel of a patch.
_MOVE_COST = 400.0
_SEAM_COST = 200.0
_COARSE_MOVE_COST = 4000.0
_COARSE_SEAM_COST = 250.0
_TRUSTED = 0.5
_NEW_TRUST = 0.6
"""In an offset from the coarse search."""


class PatchCarrier:
    """It starts at `frame`. `state` holds the offsets of that frame's patches into the key."""

    def __init__(self, key: Key, frame: Frame, options: StylizeOptions) -> None:
        self._key = key
        self._coarse_key = key.coarsen()
        self._options = options
        self._motion = Motion(frame)
        self._lanes = np.empty((*key.shape, LANES), np.float32)
        self.state = np.zeros(
            (*frame.pixels[:: field.STEP, :: field.STEP].shape[:2], 2), np.float32
        )

    def advance(self, frame: Frame, number: int, is_forward: bool) -> Carried:
        key = self._key
        flow, trust = self._motion.advance(frame, is_forward)
        expected = np.empty_like(self.state)
        parallel_for(field.advect, len(expected), 64, self.state, flow, expected)
        guide = make_guide(frame)
        style = np.zeros(4 * math.prod(key.shape) + CHUNK, np.uint8)
        rng = np.random.default_rng([self._options.seed, number])
        self._cover_new_ground(guide, style, expected, trust, rng)
        self.state = expected.copy()
        costs = field.AREA * _MOVE_COST * self._options.steadiness, field.AREA * _SEAM_COST
        target = field.Target(flatten_padded(guide), style, expected, trust, _STYLE_WEIGHT, *costs)
        # The first vote is the last frame, warped and still sharp: the temporal guide.
        self._vote(style)
        for _ in range(_ROUNDS):
            errors = _sweep_both_ways(key, target, self.state, rng)
            self._vote(style)
        picture = np.empty((*key.shape, 4), np.float32)
        is_plain = frame.pixels.dtype == np.uint8 and frame.pixels.shape[2] == 3
        footage = frame.pixels * np.float32(1 / 255) if is_plain else to_srgb_float(frame.pixels)
        parallel_for(_add_footage, len(picture), 64, self._lanes, footage, picture)
        return Carried(picture, errors, flow)

    def _cover_new_ground(
        self,
        guide: np.ndarray,
        style: np.ndarray,
        expected: np.ndarray,
        trust: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """Give what the last frame did not show offsets from a coarser search, in place.

        Small patches alone would assemble it from crumbs, and their mean would have no strokes.
        """
        before = np.ascontiguousarray(expected[::COARSE, ::COARSE] / COARSE)
        offsets = before.copy()
        known = np.ascontiguousarray(
            ndimage.uniform_filter(trust, COARSE)[::COARSE, ::COARSE]
        ).round(2)
        costs = (
            field.AREA * _COARSE_MOVE_COST * self._options.steadiness,
            field.AREA * _COARSE_SEAM_COST,
        )
        target = field.Target(
            flatten_padded(coarsen_guide(guide)), style, before, known, 0.0, *costs
        )
        for _ in range(_COARSE_ROUNDS):
            _sweep_both_ways(self._coarse_key, target, offsets, rng)
        rows, columns = (
            np.minimum((np.arange(fine) + COARSE // 2) // COARSE, coarse - 1)
            for fine, coarse in zip(trust.shape, known.shape, strict=True)
        )
        has_moved = (offsets != before).any(axis=2)[rows][:, columns]
        new = np.argwhere(has_moved | (trust < _TRUSTED))
        found = COARSE * offsets[rows[new[:, 0]], columns[new[:, 1]]]
        expected[tuple(new.T)] = found
        trust[tuple(new.T)] = _NEW_TRUST

    def _vote(self, style: np.ndarray) -> None:
        parallel_for(
            field.vote, len(self._lanes), 32, self._key.phases, self.state, self._lanes, style
        )


def _sweep_both_ways(
    key: Key, target: field.Target, offsets: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Improve offsets in place, and return their errors."""
    errors = np.zeros(target.trust.shape, np.float32)
    for is_down in (True, False):
        arguments = key, target, is_down, int(rng.integers(2**62)), offsets, errors
        # Bands that touch take turns, so threads cannot change the result.
        for first in (0, field.BAND):
            starts = range(first, len(offsets), 2 * field.BAND)
            parallel_map(lambda start: field.sweep(start, *arguments), starts)  # noqa: B023
    return errors


@kernel
def _add_footage(
    start: int, stop: int, lanes: np.ndarray, footage: np.ndarray, picture: np.ndarray
) -> None:
    for y in range(start, stop):
        for x in range(lanes.shape[1]):
            alpha = footage[y, x, 3] if footage.shape[2] == 4 else 1.0
            luma = (
                LUMA[0] * footage[y, x, 0] + LUMA[1] * footage[y, x, 1] + LUMA[2] * footage[y, x, 2]
            )
            for channel in range(3):
                kept = lanes[y, x, 4] * luma + lanes[y, x, 5] * (footage[y, x, channel] - luma)
                picture[y, x, channel] = lanes[y, x, channel] + alpha * kept
            picture[y, x, 3] = lanes[y, x, 3]
