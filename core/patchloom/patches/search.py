"""PatchMatch (Barnes, Shechtman, Finkelstein and Goldman, 2009).

Rows are swept in bands of a fixed height, the even bands and then the odd ones. No band reads what
another is writing, so the threads' number and timing cannot change the result.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from patchloom.native.chance import below, scramble
from patchloom.native.compiling import kernel
from patchloom.native.threads import each
from patchloom.patches.distance import CHUNK, NO_LIMIT, patch_distance, with_slack
from patchloom.patches.features import NOWHERE, Source

_BAND_ROWS = 16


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
        The target's height and width. Patches are cut short at its edges.
    active
        A mask of the target's pixels that need a match; all, if `None`.
    start
        A field to start from. Its entries that are not usable, or all without it, start at random.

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
    ) -> None:
        self.source = source
        self._chance = np.random.default_rng(seed)
        self.field = np.full(shape[:2], NOWHERE, np.int32)
        if start is not None:
            self.field[...] = start
        inside = (self.field >= 0) & (self.field < source.usable.size)
        lost = ~(inside & source.usable.take(self.field, mode="clip"))
        self.field[lost] = self._chance.choice(source.centres, np.count_nonzero(lost))
        if active is not None:
            self.field[~active] = NOWHERE
        self.cost = np.zeros(shape[:2], np.int64)
        self._sweeps = 0

    def sweep(self, target: np.ndarray, effort: Effort) -> int:
        """Improve the field for uint8 features, and return how many entries changed.

        Sweeps alternate between reading order and its reverse.
        """
        self._check(target)
        flat, self._sweeps = with_slack(target), self._sweeps + 1
        forward = self._sweeps % 2 == 1
        return self._bands(lambda *_: (flat, 0), effort, _BAND_ROWS, forward, write=False)

    def sweep_writing(self, target: np.ndarray, effort: Effort) -> int:
        """Sweep in reading order, on patches that are half output and half target.

        The pixels of a patch that come before its centre are the output (the source's pixels at
        the field), and the rest are `target`'s.
        """
        self._check(target)
        radius, features = self.source.radius, self.source.bytes[:-CHUNK]
        pixels = features.reshape(-1, self.source.channels)

        def canvas(start: int, stop: int) -> tuple[np.ndarray, int]:
            top = max(start - radius, 0)
            rows, above = target[top : stop + radius].copy(), self.field[top:start]
            rows[: start - top][above >= 0] = pixels[above[above >= 0]]
            return with_slack(rows), top

        return self._bands(canvas, effort, max(_BAND_ROWS, radius), forward=True, write=True)

    def _check(self, target: np.ndarray) -> None:
        shape = (*self.field.shape, self.source.channels)
        if target.shape != shape or target.dtype != np.uint8:
            raise ValueError(f"The target is {target.dtype} {target.shape}, not uint8 {shape}.")

    def _bands(
        self,
        canvas: Callable[[int, int], tuple[np.ndarray, int]],
        effort: Effort,
        rows: int,
        forward: bool,
        write: bool,
    ) -> int:
        source, height, rows = self.source, len(self.field), max(rows, effort.reach)
        key = int(self._chance.integers(2**62))
        shared = (
            *(source.bytes, source.usable, source.centres, source.width, source.channels),
            *(source.radius, effort.neighbours, effort.radii, effort.leaps),
            *(key, forward, write, self.field, self.cost),
        )

        def band(start: int) -> int:
            stop = min(start + rows, height)
            return _sweep_band(start, stop, *canvas(start, stop), *shared)

        return sum(sum(each(band, range(first, height, 2 * rows))) for first in (0, rows))


@kernel
def _sweep_band(
    start: int,
    stop: int,
    target: np.ndarray,
    target_top: int,
    source: np.ndarray,
    usable: np.ndarray,
    centres: np.ndarray,
    source_width: int,
    channels: int,
    radius: int,
    neighbours: np.ndarray,
    radii: np.ndarray,
    leaps: int,
    key: int,
    forward: bool,
    write: bool,
    field: np.ndarray,
    cost: np.ndarray,
) -> int:
    height, width = field.shape
    source_height = len(usable) // source_width
    stride, source_stride = width * channels, source_width * channels
    sign, changed = 1 if forward else -1, 0
    for row in range(stop - start):
        y = start + row if forward else stop - 1 - row
        up = min(radius, y)
        rows = up + 1 + min(radius, height - 1 - y)
        for column in range(width):
            x = column if forward else width - 1 - column
            best = before = field[y, x] + 0
            if before < 0:
                continue
            left = min(radius, x)
            row_bytes = (left + 1 + min(radius, width - 1 - x)) * channels
            corner = (y - up - target_top) * stride + (x - left) * channels
            back = up * source_stride + left * channels
            least, bits = NO_LIMIT, key + y * width + x
            best_y = best_x = tried = -1
            # The pixel's own match, its neighbours', the leaps, then the shrinking windows.
            for turn in range(-1, len(neighbours) + leaps + len(radii)):
                if turn < 0:
                    candidate = before
                elif turn < len(neighbours):
                    dy, dx = sign * neighbours[turn, 0], sign * neighbours[turn, 1]
                    if not (0 <= y - dy < height and 0 <= x - dx < width):
                        continue
                    theirs = field[y - dy, x - dx]
                    candidate = theirs + dy * source_width + dx
                    if theirs < 0 or candidate == tried or not 0 <= candidate < len(usable):
                        continue
                elif turn < len(neighbours) + leaps:
                    bits = scramble(bits)
                    candidate = centres[below(bits, len(centres))]
                else:
                    if best_y < 0:
                        best_y = np.intp(np.uint32(best) // np.uint32(source_width)).item()
                        best_x = best - best_y * source_width
                    bits, reach = scramble(bits), radii[turn - len(neighbours) - leaps]
                    top, bottom = max(best_y - reach, 0), min(best_y + reach + 1, source_height)
                    first, last = max(best_x - reach, 0), min(best_x + reach + 1, source_width)
                    candidate = (top + below(bits, bottom - top)) * source_width
                    candidate += first + below(bits >> 31, last - first)
                if turn >= 0 and (candidate == best or not usable[candidate]):
                    continue
                tried = candidate
                distance = patch_distance(
                    target, corner, stride,
                    source, candidate * channels - back, source_stride,
                    rows, row_bytes, least,
                )  # fmt: skip
                if distance < least:
                    best, least, best_y = candidate, distance, -1
                    if least == 0:
                        break
            field[y, x], cost[y, x] = best, least
            changed += best != before
            if write:
                centre = (y - target_top) * stride + x * channels
                for channel in range(channels):
                    target[centre + channel] = source[best * channels + channel]
    return changed
