"""The kernels of `search`."""

import numpy as np

from patchloom.native.chance import below, scramble
from patchloom.native.compiling import inline, kernel
from patchloom.patches.distance import NO_LIMIT, patch_distance

CELL_BITS = 2
"""How much the source is used is counted in cells of 4×4 patch centres."""


@inline
def row_and_column(index: int, width: int) -> tuple[int, int]:
    """`divmod`, by a multiplication that the compiler can take out of a loop."""
    row = int((index + 0.5) * (1 / width))
    return row, index - row * width


@inline
def _cell(index: int, width: int) -> tuple[np.uint32, np.uint32]:
    row, column = row_and_column(index, width)
    return np.uint32(row >> CELL_BITS), np.uint32(column >> CELL_BITS)


@kernel
def move_usage(old: np.ndarray, new: np.ndarray, source_width: int, usage: np.ndarray) -> None:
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
    leaps: int,
    key: int,
    forward: bool,
    write: bool,
    wrap: bool,
    price: float,
    field: np.ndarray,
    cost: np.ndarray,
) -> int:
    """`target` starts at row `target_top`. If it wraps, it has a margin of `radius` all round."""
    height, width = field.shape
    source_height, margin = len(usable) // source_width, radius if wrap else 0
    stride, source_stride = (width + 2 * margin) * channels, source_width * channels
    sign, changed = 1 if forward else -1, 0
    for row in range(stop - start):
        y = start + row if forward else stop - 1 - row
        up = min(radius, y + margin)
        rows = up + 1 + min(radius, height - 1 - y + margin)
        for column in range(width):
            x = column if forward else width - 1 - column
            best = before = field[y, x]
            if before < 0:
                continue
            left = min(radius, x + margin)
            row_bytes = (left + 1 + min(radius, width - 1 - x + margin)) * channels
            corner = (y - up - target_top) * stride + (x + margin - left) * channels
            back = up * source_stride + left * channels
            least, bits, tried = NO_LIMIT, key + y * width + x, -1
            if price:
                usage[_cell(before, source_width)] -= 1
            # The pixel's own match, its neighbours', the leaps, then the shrinking windows.
            for turn in range(-1, len(neighbours) + leaps + len(radii)):
                if turn < 0:
                    candidate = before
                elif turn < len(neighbours):
                    dy, dx = sign * neighbours[turn, 0], sign * neighbours[turn, 1]
                    if 0 <= y - dy < height and 0 <= x - dx < width:
                        theirs = field[y - dy, x - dx]
                    else:
                        theirs = field[(y - dy) % height, (x - dx) % width] if wrap else -1
                    candidate = theirs + dy * source_width + dx
                    if theirs < 0 or candidate == tried or not 0 <= candidate < len(usable):
                        continue
                elif turn < len(neighbours) + leaps:
                    bits = scramble(bits)
                    candidate = centres[below(bits, len(centres))]
                else:
                    best_y, best_x = row_and_column(best, source_width)
                    bits, reach = scramble(bits), radii[turn - len(neighbours) - leaps]
                    top, bottom = max(best_y - reach, 0), min(best_y + reach + 1, source_height)
                    first, last = max(best_x - reach, 0), min(best_x + reach + 1, source_width)
                    candidate = (top + below(bits, bottom - top)) * source_width
                    candidate += first + below(bits >> 31, last - first)
                if turn >= 0 and (candidate == best or not usable[candidate]):
                    continue
                tried = candidate
                toll = int(price * usage[_cell(candidate, source_width)]) if price else 0
                distance = patch_distance(
                    target, corner, stride,
                    source, candidate * channels - back, source_stride,
                    rows, row_bytes, least - toll,
                )  # fmt: skip
                if distance + toll < least:
                    best, least, cost[y, x] = candidate, distance + toll, distance
                    if least == 0:
                        break
            field[y, x] = best
            changed += best != before
            if price:
                usage[_cell(best, source_width)] += 1
            if write:
                centre = (y - target_top) * stride + x * channels
                for channel in range(channels):
                    target[centre + channel] = source[best * channels + channel]
    return changed
