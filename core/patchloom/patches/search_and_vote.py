"""PatchMatch and patch voting in turns, coarse to fine.

Wexler, Shechtman and Irani, "Space-time completion of video", 2007, doi:10.1109/TPAMI.2007.60.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from patchloom.patches.features import Source
from patchloom.patches.patchmatch import PatchMatch, SearchParams
from patchloom.patches.pyramid import upsample_nnf

Vote = Callable[[PatchMatch, int], np.ndarray | None]
"""Given the search and the round's number, it returns the target's features, or `None` to stop."""


class Schedule(NamedTuple):
    rounds: int
    sweeps: int
    """In each round."""
    params: SearchParams


class SearchAndVote:
    """Each stage starts from the field of the last, which is doubled if the target is larger."""

    search: PatchMatch

    def __init__(self, start: np.ndarray | None = None, wrap: bool = False) -> None:
        """`start` is the first stage's field. Without it, that is random."""
        self._start = start
        self._wrap = wrap
        self.stages_run = 0

    def run_stage(
        self,
        source: Source,
        shape: tuple[int, ...],
        vote: Vote,
        schedule: Schedule,
        seed: int,
        active: np.ndarray | None = None,
        uniformity: float = 0.0,
    ) -> PatchMatch:
        """The arguments that it shares with `PatchMatch` are as there."""
        start = self._start
        if self.stages_run:
            start = self.search.nnf
            if start.shape != shape[:2]:
                start = upsample_nnf(start, self.search.source, source, shape, self._wrap)
            del self.search  # Frees the last stage before this one is allocated.
        self.search = PatchMatch(source, shape, seed, active, start, self._wrap, uniformity)
        for number in range(schedule.rounds):
            if (features := vote(self.search, number)) is None:
                break
            for _ in range(schedule.sweeps):
                self.search.sweep(features, schedule.params)
        self.stages_run += 1
        return self.search
