"""PatchMatch: a nearest-neighbour field (NNF) by propagation and random search.

Rows are swept in bands of a fixed height, in turns, and bands that touch never share a turn. No
band reads what another is writing, so the threads' number and timing cannot change the result.

Barnes, Shechtman, Finkelstein and Goldman, "PatchMatch: a randomized correspondence algorithm for
structural image editing", 2009, doi:10.1145/1531326.1531330.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from patchloom.native.threads import parallel_map
from patchloom.patches.distance import flatten_padded
from patchloom.patches.features import NO_MATCH, Source
from patchloom.patches.patchmatch_kernels import (
    CELL_BITS,
    Band,
    SourceAtlas,
    Sweep,
    sweep_band,
    update_usage,
)

_BAND_ROWS = 16
_TURNS = 2
"""Bands of `_BAND_ROWS` are swept in this many turns: the even ones, then the odd."""
_UNIFORM_BAND_ROWS = 8
_UNIFORM_TURNS = 6
"""Bands of one turn do not see what the others use up, so with uniformity there are more turns."""


@dataclasses.dataclass(frozen=True)
class SearchParams:
    """Which candidates a pixel tries in one sweep.

    Attributes
    ----------
    reach
        It tries the offsets of the pixels already swept that are within this distance.
    window, shrink
        It then tries one random patch within `window` pixels of its best, and again with the
        window multiplied by `shrink`, for as long as that is a pixel or more.
    global_samples
        It first tries this many patches from anywhere in any source picture.
    """

    reach: int = 1
    window: float = 512
    shrink: float = 0.5
    global_samples: int = 1

    @functools.cached_property
    def neighbours(self) -> np.ndarray:
        """`(rows, columns)` back along the sweep, nearest first."""
        steps = np.indices((self.reach + 1,) * 2).reshape(2, -1).T
        lengths = (steps**2).sum(axis=1)
        order = np.argsort(lengths, kind="stable")[1:]
        return np.ascontiguousarray(steps[order[lengths[order] <= self.reach**2]])

    @functools.cached_property
    def radii(self) -> np.ndarray:
        radii = []
        radius = float(self.window)
        while radius >= 1:
            radii.append(int(radius))
            radius *= self.shrink
        return np.array(radii, np.int64)


class PatchMatch:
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
    nnf
        int32: the matching patch's centre in the source's atlas, or `NO_MATCH` if not active.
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
        self.source = source
        self._wrap = wrap
        self._rng = np.random.default_rng(seed)
        self.nnf = np.full(shape[:2], NO_MATCH, np.int32)
        if start is not None:
            self.nnf[...] = start
        for row in range(0, len(self.nnf), 256):  # In parts, since indexing widens to 64 bits.
            rows = self.nnf[row : row + 256]
            needed = slice(row, row + 256)
            inside = (rows >= 0) & (rows < source.usable.size)
            invalid = ~(inside & source.usable.take(rows, mode="clip"))
            if active is not None:
                invalid &= active[needed]
                rows[~active[needed]] = NO_MATCH
            rows[invalid] = self._rng.choice(source.centres, np.count_nonzero(invalid))
        self.cost = np.zeros(shape[:2], np.int64)
        self._sweeps = 0

        cells = ((source.tops[-1] >> CELL_BITS) + 1, (source.width >> CELL_BITS) + 1)
        self._usage = np.zeros(cells if uniformity else (0, 0), np.int32)
        self._usage_weight = 0.0
        if uniformity:
            update_usage(np.full_like(self.nnf, NO_MATCH), self.nnf, source.width, self._usage)
            mean_usage = max(self._usage.sum(), 1) * 4**CELL_BITS / len(source.centres)
            self._usage_weight = float(uniformity / mean_usage)

    def sweep(self, target: np.ndarray, params: SearchParams) -> int:
        """Improve the field for uint8 features, and return how many entries changed.

        Sweeps alternate between reading order and its reverse.
        """
        self._check(target)
        margin = self.source.radius if self._wrap else 0
        if margin:
            target = np.pad(target, ((margin, margin), (margin, margin), (0, 0)), mode="wrap")
        flat = flatten_padded(target)
        self._sweeps = self._sweeps + 1
        return self._bands(lambda *_: (flat, -margin), params, self._sweeps % 2 == 1, write=False)

    def sweep_writing(self, target: np.ndarray, params: SearchParams) -> int:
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
            rows = target[top : stop + self.source.radius].copy()
            above = self.nnf[top:start]
            rows[: start - top][above >= 0] = pixels[above[above >= 0]]
            return flatten_padded(rows), top

        return self._bands(canvas, params, forward=True, write=True)

    def _check(self, target: np.ndarray) -> None:
        shape = (*self.nnf.shape, self.source.channels)
        if target.shape != shape or target.dtype != np.uint8:
            raise ValueError(f"The target is {target.dtype} {target.shape}, not uint8 {shape}.")

    def _bands(
        self,
        canvas: Callable[[int, int], tuple[np.ndarray, int]],
        params: SearchParams,
        forward: bool,
        write: bool,
    ) -> int:
        source = self.source
        height = len(self.nnf)
        rows, turns = (
            (_UNIFORM_BAND_ROWS, _UNIFORM_TURNS) if self._usage_weight else (_BAND_ROWS, _TURNS)
        )
        rows = max(rows, params.reach, source.radius if write else 0)
        atlas = SourceAtlas(
            source.bytes,
            source.usable,
            source.centres,
            source.width,
            source.channels,
            source.radius,
        )
        sweep = Sweep(
            neighbours=params.neighbours,
            global_samples=params.global_samples,
            radii=params.radii,
            key=int(self._rng.integers(2**62)),
            forward=forward,
            write=write,
            wrap=self._wrap,
            usage_weight=self._usage_weight,
        )

        def band(start: int) -> int:
            stop = min(start + rows, height)
            pixels, top = canvas(start, stop)
            band_state = Band(start, stop, pixels, top, self._usage.copy())
            return sweep_band(band_state, atlas, sweep, self.nnf, self.cost)

        starts = list(range(0, height, rows))
        # Where rows wrap, the last two bands (one may be thin) touch the first.
        apart = [[starts.pop()] for _ in range(min(2, len(starts)) if self._wrap else 0)]
        order = [starts[turn::turns] for turn in range(turns)] + apart[::-1]
        changed = 0
        for turn in order if forward else order[::-1]:
            before = [self.nnf[start : start + rows].copy() for start in turn if self._usage_weight]
            changed += sum(parallel_map(band, turn))
            for start, old in zip(turn, before, strict=False):
                update_usage(old, self.nnf[start : start + rows], source.width, self._usage)
        return changed
