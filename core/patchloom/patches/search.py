"""PatchMatch (Barnes, Shechtman, Finkelstein and Goldman, 2009).

Rows are swept in bands of a fixed height, in turns, and bands that touch never share a turn. No
band reads what another is writing, so the threads' number and timing cannot change the result.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from patchloom.native.threads import each
from patchloom.patches.distance import with_slack
from patchloom.patches.features import NOWHERE, Source
from patchloom.patches.sweeping import CELL_BITS, move_usage, sweep_band

_BAND_ROWS, _TURNS = 16, 2
_UNIFORM_BAND_ROWS, _UNIFORM_TURNS = 8, 6
"""Bands of one turn do not see what the others use up, so with uniformity there are more turns."""


@dataclasses.dataclass(frozen=True)
class Effort:
    """Which candidates a pixel tries in one sweep.

    Attributes
    ----------
    reach
        It tries the offsets of the pixels already swept that are within this distance.
    window, shrink
        It then tries one random patch within `window` pixels of its best, and again with the
        window multiplied by `shrink`, for as long as that is a pixel or more.
    leaps
        It first tries this many patches from anywhere in any source picture.
    """

    reach: int = 1
    window: float = 512
    shrink: float = 0.5
    leaps: int = 1

    @functools.cached_property
    def neighbours(self) -> np.ndarray:
        """`(rows, columns)` back along the sweep, nearest first."""
        steps = np.indices((self.reach + 1,) * 2).reshape(2, -1).T
        lengths = (steps**2).sum(axis=1)
        order = np.argsort(lengths, kind="stable")[1:]
        return np.ascontiguousarray(steps[order[lengths[order] <= self.reach**2]])

    @functools.cached_property
    def radii(self) -> np.ndarray:
        radii, radius = [], float(self.window)
        while radius >= 1:
            radii.append(int(radius))
            radius *= self.shrink
        return np.array(radii, np.int64)


class Search:
    """A nearest-neighbour field from a target into a source, and the means to improve it.

    Parameters
    ----------
    shape
        The target's height and width. Patches are cut short at its edges, unless they `wrap`.
    active
        A mask of the target's pixels that need a match; all, if `None`.
    start
        A field to start from. Its entries that are not usable, or all without it, start at random.
    uniformity
        A patch costs this much more for each fair share of the target that already matches near it.

    Attributes
    ----------
    field
        int32: the matching patch's centre in the source's atlas, or `NOWHERE` if not active.
    cost
        int64: the distance to that patch as of the last sweep.
    """

    def __init__(
        self,
        source: Source,
        shape: tuple[int, ...],
        seed: int,
        active: np.ndarray | None = None,
        start: np.ndarray | None = None,
        wrap: bool = False,
        uniformity: float = 0.0,
    ) -> None:
        self.source, self._wrap = source, wrap
        self._chance = np.random.default_rng(seed)
        self.field = np.full(shape[:2], NOWHERE, np.int32)
        if start is not None:
            self.field[...] = start
        for row in range(0, len(self.field), 256):  # In parts, since indexing widens to 64 bits.
            rows, needed = self.field[row : row + 256], slice(row, row + 256)
            inside = (rows >= 0) & (rows < source.usable.size)
            lost = ~(inside & source.usable.take(rows, mode="clip"))
            if active is not None:
                lost &= active[needed]
                rows[~active[needed]] = NOWHERE
            rows[lost] = self._chance.choice(source.centres, np.count_nonzero(lost))
        self.cost = np.zeros(shape[:2], np.int64)
        self._sweeps = 0

        cells = ((source.tops[-1] >> CELL_BITS) + 1, (source.width >> CELL_BITS) + 1)
        self._usage, self._price = np.zeros(cells if uniformity else (0, 0), np.int32), 0.0
        if uniformity:
            move_usage(np.full_like(self.field, NOWHERE), self.field, source.width, self._usage)
            fair_share = max(self._usage.sum(), 1) * 4**CELL_BITS / len(source.centres)
            self._price = float(uniformity / fair_share)

    def sweep(self, target: np.ndarray, effort: Effort) -> int:
        """Improve the field for uint8 features, and return how many entries changed.

        Sweeps alternate between reading order and its reverse.
        """
        self._check(target)
        margin = self.source.radius if self._wrap else 0
        if margin:
            target = np.pad(target, ((margin, margin), (margin, margin), (0, 0)), mode="wrap")
        flat, self._sweeps = with_slack(target), self._sweeps + 1
        return self._bands(lambda *_: (flat, -margin), effort, self._sweeps % 2 == 1, write=False)

    def sweep_writing(self, target: np.ndarray, effort: Effort) -> int:
        """Sweep in reading order, on patches that are half output and half target.

        The pixels of a patch that come before its centre are the output (the source's pixels at
        the field), and the rest are `target`'s.
        """
        self._check(target)
        if self._wrap:
            raise ValueError("A target that wraps has no reading order.")
        pixels = self.source.pixels.reshape(-1, self.source.channels)

        def canvas(start: int, stop: int) -> tuple[np.ndarray, int]:
            top = max(start - self.source.radius, 0)
            rows, above = target[top : stop + self.source.radius].copy(), self.field[top:start]
            rows[: start - top][above >= 0] = pixels[above[above >= 0]]
            return with_slack(rows), top

        return self._bands(canvas, effort, forward=True, write=True)

    def _check(self, target: np.ndarray) -> None:
        shape = (*self.field.shape, self.source.channels)
        if target.shape != shape or target.dtype != np.uint8:
            raise ValueError(f"The target is {target.dtype} {target.shape}, not uint8 {shape}.")

    def _bands(
        self,
        canvas: Callable[[int, int], tuple[np.ndarray, int]],
        effort: Effort,
        forward: bool,
        write: bool,
    ) -> int:
        source, height = self.source, len(self.field)
        rows, turns = (_UNIFORM_BAND_ROWS, _UNIFORM_TURNS) if self._price else (_BAND_ROWS, _TURNS)
        rows = max(rows, effort.reach, source.radius if write else 0)
        key = int(self._chance.integers(2**62))
        shared = (
            *(source.bytes, source.usable, source.centres, source.width, source.channels),
            *(source.radius, effort.neighbours, effort.radii, effort.leaps),
            *(key, forward, write, self._wrap, self._price, self.field, self.cost),
        )

        def band(start: int) -> int:
            stop = min(start + rows, height)
            return sweep_band(start, stop, *canvas(start, stop), self._usage.copy(), *shared)

        starts = list(range(0, height, rows))
        # Where rows wrap, the last two bands (one may be thin) touch the first.
        apart = [[starts.pop()] for _ in range(min(2, len(starts)) if self._wrap else 0)]
        order = [starts[turn::turns] for turn in range(turns)] + apart[::-1]
        changed = 0
        for turn in order if forward else order[::-1]:
            before = [self.field[start : start + rows].copy() for start in turn if self._price]
            changed += sum(each(band, turn))
            for start, old in zip(turn, before, strict=False):
                move_usage(old, self.field[start : start + rows], source.width, self._usage)
        return changed
