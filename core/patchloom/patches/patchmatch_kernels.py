"""The kernels of `patchmatch`: NNF propagation and random search over a band of rows."""

import numpy as np

from patchloom.native.compiling import inline, kernel
from patchloom.native.rng import rand_int, splitmix64
from patchloom.patches.distance import NO_LIMIT, patch_distance

CELL_BITS = 2
"""How much the source is used is counted in cells of 4×4 patch centres."""


@inline
def fast_divmod(index: int, width: int) -> tuple[int, int]:
    """`divmod`, by a multiplication that the compiler can take out of a loop."""
    row = int((index + 0.5) * (1 / width))
    return row, index - row * width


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


@kernel
def sweep_band(
    start: int,
    stop: int,
    target: np.ndarray,
    target_top: int,
    usage: np.ndarray,
    source: np.ndarray,
    usable: np.ndarray,
    centres: np.ndarray,
    source_width: int,
    channels: int,
    radius: int,
    neighbours: np.ndarray,
    radii: np.ndarray,
    global_samples: int,
    key: int,
    forward: bool,
    write: bool,
    wrap: bool,
    usage_weight: float,
    nnf: np.ndarray,
    cost: np.ndarray,
) -> int:
    """`target` starts at row `target_top`. If it wraps, it has a margin of `radius` all round."""
    height, width = nnf.shape
    source_height = len(usable) // source_width
    margin = radius if wrap else 0
    stride = (width + 2 * margin) * channels
    source_stride = source_width * channels
    sign = 1 if forward else -1
    changed = 0
    for row in range(stop - start):
        y = start + row if forward else stop - 1 - row
        up = min(radius, y + margin)
        rows = up + 1 + min(radius, height - 1 - y + margin)
        for column in range(width):
            x = column if forward else width - 1 - column
            best = before = nnf[y, x]
            if before < 0:
                continue
            left = min(radius, x + margin)
            row_bytes = (left + 1 + min(radius, width - 1 - x + margin)) * channels
            corner = (y - up - target_top) * stride + (x + margin - left) * channels
            corner_offset = up * source_stride + left * channels
            best_cost = NO_LIMIT
            bits = key + y * width + x
            tried = -1
            if usage_weight:
                usage[_cell(before, source_width)] -= 1
            # The pixel's own match, its neighbours', the leaps, then the shrinking windows.
            for trial in range(-1, len(neighbours) + global_samples + len(radii)):
                if trial < 0:
                    candidate = before
                elif trial < len(neighbours):
                    dy, dx = sign * neighbours[trial, 0], sign * neighbours[trial, 1]
                    if 0 <= y - dy < height and 0 <= x - dx < width:
                        neighbour_match = nnf[y - dy, x - dx]
                    else:
                        neighbour_match = nnf[(y - dy) % height, (x - dx) % width] if wrap else -1
                    candidate = neighbour_match + dy * source_width + dx
                    if (
                        neighbour_match < 0
                        or candidate == tried
                        or not 0 <= candidate < len(usable)
                    ):
                        continue
                elif trial < len(neighbours) + global_samples:
                    bits = splitmix64(bits)
                    candidate = centres[rand_int(bits, len(centres))]
                else:
                    best_y, best_x = fast_divmod(best, source_width)
                    bits = splitmix64(bits)
                    reach = radii[trial - len(neighbours) - global_samples]
                    top, bottom = max(best_y - reach, 0), min(best_y + reach + 1, source_height)
                    first = max(best_x - reach, 0)
                    last = min(best_x + reach + 1, source_width)
                    candidate = (top + rand_int(bits, bottom - top)) * source_width
                    candidate += first + rand_int(bits >> 31, last - first)
                if trial >= 0 and (candidate == best or not usable[candidate]):
                    continue
                tried = candidate
                usage_penalty = (
                    int(usage_weight * usage[_cell(candidate, source_width)]) if usage_weight else 0
                )
                distance = patch_distance(
                    target, corner, stride,
                    source, candidate * channels - corner_offset, source_stride,
                    rows, row_bytes, best_cost - usage_penalty,
                )  # fmt: skip
                if distance + usage_penalty < best_cost:
                    best = candidate
                    best_cost = distance + usage_penalty
                    cost[y, x] = distance
                    if best_cost == 0:
                        break
            nnf[y, x] = best
            changed += best != before
            if usage_weight:
                usage[_cell(best, source_width)] += 1
            if write:
                centre = (y - target_top) * stride + x * channels
                for channel in range(channels):
                    target[centre + channel] = source[best * channels + channel]
    return changed
