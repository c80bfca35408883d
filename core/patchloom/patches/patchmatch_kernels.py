"""The kernels of `patchmatch`: NNF propagation and random search over a band of rows."""

from typing import NamedTuple

import numpy as np

from patchloom.native.compiling import inline, kernel
from patchloom.native.indexing import fast_divmod
from patchloom.native.rng import rand_int, splitmix64
from patchloom.patches.distance import NO_LIMIT, patch_distance

CELL_BITS = 2
"""How much the source is used is counted in cells of 4×4 patch centres."""


class Band(NamedTuple):
    """The rows of the target that one call sweeps."""

    start: int
    stop: int
    pixels: np.ndarray
    """Flat uint8 features. If the target wraps, they have a margin of a patch's radius."""
    top: int
    """The target's row at which `pixels` begins."""
    usage: np.ndarray
    """This band's own int32 copy of the matches per cell of the source."""


class SourceAtlas(NamedTuple):
    pixels: np.ndarray
    """Flat uint8 features."""
    usable: np.ndarray
    """Flat bool: whether the patch about a pixel may be matched."""
    centres: np.ndarray
    """The flat indices of those pixels."""
    width: int
    channels: int
    radius: int


class Sweep(NamedTuple):
    neighbours: np.ndarray
    """`(n, 2)` rows and columns back along the sweep, to propagate from."""
    global_samples: int
    radii: np.ndarray
    """Of the random search's windows, in pixels."""
    key: int
    """Of the random numbers."""
    forward: bool
    write: bool
    """Whether each match's centre is copied into the band, for later patches to see."""
    wrap: bool
    usage_weight: float


@inline
def _cell(index: int, width: int) -> tuple[np.uint32, np.uint32]:
    row, column = fast_divmod(index, width)
    return np.uint32(row >> CELL_BITS), np.uint32(column >> CELL_BITS)


@kernel
def update_usage(old: np.ndarray, new: np.ndarray, source_width: int, usage: np.ndarray) -> None:
    """Bring the counts up to date after a part of a field has changed."""
    for y in range(new.shape[0]):
        for x in range(new.shape[1]):
            if old[y, x] != new[y, x]:
                usage[_cell(new[y, x], source_width)] += 1
                if old[y, x] >= 0:
                    usage[_cell(old[y, x], source_width)] -= 1


@inline
def _propagate(
    nnf: np.ndarray, y: int, x: int, step: tuple[int, int], source_width: int, wrap: bool
) -> int:
    """NNF propagation: return the match of the pixel `step` back, moved on by `step`, or -1."""
    height, width = nnf.shape
    dy, dx = step
    if 0 <= y - dy < height and 0 <= x - dx < width:
        match = nnf[y - dy, x - dx]
    elif wrap:
        match = nnf[(y - dy) % height, (x - dx) % width]
    else:
        return -1
    return match + dy * source_width + dx if match >= 0 else -1


@inline
def _random_search(centre: int, radius: int, bits: int, height: int, width: int) -> int:
    """Return a random pixel of the source within `radius` of `centre`."""
    y, x = fast_divmod(centre, width)
    top = max(y - radius, 0)
    bottom = min(y + radius + 1, height)
    left = max(x - radius, 0)
    right = min(x + radius + 1, width)
    row = top + rand_int(bits, bottom - top)
    column = left + rand_int(bits >> 31, right - left)
    return row * width + column


@kernel
def sweep_band(
    band: Band, source: SourceAtlas, sweep: Sweep, nnf: np.ndarray, cost: np.ndarray
) -> int:
    """Improve the band's rows of `nnf` and `cost`, and return how many matches changed."""
    height, width = nnf.shape
    radius = source.radius
    channels = source.channels
    source_height = len(source.usable) // source.width
    margin = radius if sweep.wrap else 0
    stride = (width + 2 * margin) * channels
    source_stride = source.width * channels
    sign = 1 if sweep.forward else -1
    first_global = len(sweep.neighbours)
    first_local = first_global + sweep.global_samples
    changed = 0
    for row in range(band.stop - band.start):
        y = band.start + row if sweep.forward else band.stop - 1 - row
        up = min(radius, y + margin)
        rows = up + 1 + min(radius, height - 1 - y + margin)
        for column in range(width):
            x = column if sweep.forward else width - 1 - column
            before = nnf[y, x]
            if before < 0:
                continue
            left = min(radius, x + margin)
            row_bytes = (left + 1 + min(radius, width - 1 - x + margin)) * channels
            corner = (y - up - band.top) * stride + (x + margin - left) * channels
            corner_offset = up * source_stride + left * channels
            best = before
            best_cost = NO_LIMIT
            bits = sweep.key + y * width + x
            tried = -1
            if sweep.usage_weight:
                band.usage[_cell(before, source.width)] -= 1
            # One loop serves all kinds of candidate, so that `patch_distance` is inlined once.
            for trial in range(-1, first_local + len(sweep.radii)):
                if trial < 0:
                    candidate = before
                elif trial < first_global:
                    step = (sign * sweep.neighbours[trial, 0], sign * sweep.neighbours[trial, 1])
                    candidate = _propagate(nnf, y, x, step, source.width, sweep.wrap)
                    if candidate == tried or not 0 <= candidate < len(source.usable):
                        continue
                elif trial < first_local:
                    bits = splitmix64(bits)
                    candidate = source.centres[rand_int(bits, len(source.centres))]
                else:
                    bits = splitmix64(bits)
                    window = sweep.radii[trial - first_local]
                    candidate = _random_search(best, window, bits, source_height, source.width)
                if trial >= 0 and (candidate == best or not source.usable[candidate]):
                    continue
                tried = candidate
                penalty = 0
                if sweep.usage_weight:
                    penalty = int(sweep.usage_weight * band.usage[_cell(candidate, source.width)])
                distance = patch_distance(
                    band.pixels, corner, stride,
                    source.pixels, candidate * channels - corner_offset, source_stride,
                    rows, row_bytes, best_cost - penalty,
                )  # fmt: skip
                if distance + penalty < best_cost:
                    best = candidate
                    best_cost = distance + penalty
                    cost[y, x] = distance
                    if best_cost == 0:
                        break
            nnf[y, x] = best
            if best != before:
                changed += 1
            if sweep.usage_weight:
                band.usage[_cell(best, source.width)] += 1
            if sweep.write:
                centre = (y - band.top) * stride + x * channels
                for channel in range(channels):
                    band.pixels[centre + channel] = source.pixels[best * channels + channel]
    return changed
