"""The motion from frame to frame, as a key's carrier needs it."""

from typing import NamedTuple

import numpy as np

from patchloom.imaging.optical_flow.estimate import estimate_both_ways, measure_agreement
from patchloom.imaging.optical_flow.pyramid import Level
from patchloom.video.frames import Frame, count_halvings, prepare_flow
from patchloom.video.stylize.field import STEP


class Carried(NamedTuple):
    """A frame's paint as premultiplied sRGB, each patch's error, and the flow to the last frame."""

    picture: np.ndarray
    errors: np.ndarray
    flow: np.ndarray


class Motion:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._levels: list[Level] | None = None

    def advance(self, frame: Frame, is_forward: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the flow to the last frame, and for each patch whether that frame shows it."""
        last, self._frame = self._frame, frame
        before, self._levels = self._levels, None
        shape = frame.pixels.shape
        if frame.motion and last.motion:
            flow, back = frame.motion[not is_forward], last.motion[is_forward]
        else:
            self._levels = prepare_flow(frame.pixels)
            flow, back = estimate_both_ways(
                self._levels, before or prepare_flow(last.pixels), shape
            )
        trust = measure_agreement(flow, back, STEP, 2 ** count_halvings(shape))
        return flow, trust.astype(np.float32)
