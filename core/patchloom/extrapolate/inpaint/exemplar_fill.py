"""Exemplar-based inpainting of disocclusions.

A hole is cut into blocks, and each copies its best match. Where that match explains the block's
surroundings, as on a brick wall, the copy is kept whole. Where it does not, only its high
frequencies are kept, over the extrapolated colours, so that no false shape appears.
"""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.inpaint.directional_fill import BackgroundEstimate
from patchloom.extrapolate.reprojection import disparity_range
from patchloom.native import simd
from patchloom.native.compiling import kernel
from patchloom.native.indexing import fast_divmod
from patchloom.native.simd import float4, load4, load8, store
from patchloom.native.threads import parallel_for
from patchloom.patches.sparse_search import (
    MATCHES_PER_BLOCK,
    Blocks,
    MaskedImage,
    match_blocks,
)

_COARSE = 200
"""About this many coarse pixels span the picture."""
_BLOCK_SIZE = 5
"""In coarse pixels."""
_PROBES = 9
"""Pixels of a block that are tested for whether a match can be copied."""
_CRACK_WIDTH = 1.5
"""Within this many pixels of the background, the extrapolated colour is used."""
_MIN_EXPLAINED = 0.55
_FULL_EXPLAINED = 0.85
"""Shares of the surroundings' variance that a match explains."""
_DETAIL = 0.25
"""Detail is what is finer than this share of the distance from the background."""
_DEPTH_WEIGHT = 0.5
"""The picture's range of inverse depth counts as this much of a colour's."""
_TURNS = np.arange(48) * np.pi * (3 - 5**0.5)
_DISC = (np.stack([np.sin(_TURNS), np.cos(_TURNS)]) * (np.arange(48) / 47) ** 0.7).astype("f4")
"""The rows and columns of the blur's taps: a Vogel spiral, denser in its middle."""
_BLEND_RADIUS = 1.5
"""In blocks: how far from its centre a block's matches are blended in."""
_SELECTIVITY = 7
"""The power of a match's weight. An even blend of several matches is soft."""
_NEGLIGIBLE = 0.005
"""Of the best match's weight. Less changes no colour by a level."""
_BLUR_SHARE = 0.15
"""Of the estimate's own blur: enough to hide the streaks of its rays."""
_PROBE_OFFSET = 0.37
"""Keeps a block's probes off the starts of its rows."""
_REACH_FACTOR = 1.2
"""A block's surroundings reach a little past the nearest known pixel."""
_LEAST_UNEXPLAINED = 0.03
"""So that a perfect match has a finite weight."""


class _HolePixels(NamedTuple):
    yx: np.ndarray
    """`(n, 2)`."""
    cells: np.ndarray
    """float32 `(n, 2)`: the same positions, in blocks."""
    limits: np.ndarray
    """`(n,)`: the nearest inverse depth that may be copied."""
    slots: np.ndarray
    """For each cell of the grid of blocks: its block's number, or -1."""


class _Exemplar(NamedTuple):
    colours: np.ndarray
    usable: np.ndarray
    """Inverse depth, which is infinity in the holes."""
    depth_unit: float
    """The inverse depth that a feature of 1 stands for."""


class _Weighted(NamedTuple):
    """`Matches`, with the share of the variance that each leaves. A missing one weighs 0."""

    offsets: np.ndarray
    corrections: np.ndarray
    unexplained: np.ndarray
    weights: np.ndarray


class _Copies(NamedTuple):
    """For each pixel of the holes."""

    colours: np.ndarray
    inv_depth: np.ndarray
    explained: np.ndarray
    """The fraction of the surroundings' variance that its matches explain."""


def block_side(picture: np.ndarray) -> int:
    """Return it in pixels, for a picture of one channel."""
    return _BLOCK_SIZE * max(1, round(np.sqrt(picture.size * 4 / 3) / _COARSE))


def fill_from_exemplars(
    rgbd: RGBDFrame, estimate: BackgroundEstimate, distance: np.ndarray, seed: int
) -> np.ndarray:
    """Inpaint the pixels of `estimate` in a frame, in place. Return which are whole copies.

    `distance` is each one's from the background that a frame really shows.
    """
    _, colours, inv_depth = rgbd
    pixels = estimate.pixels
    width = inv_depth.shape[1]
    usable = inv_depth.copy()
    scale = np.float32(_DEPTH_WEIGHT / disparity_range(inv_depth))
    usable.put(pixels, np.inf)
    inv_depth.put(pixels, estimate.inv_depth)
    _put_colours(colours, pixels, estimate.colours)
    smooth = _blur_within_depth(colours, inv_depth, estimate, _BLUR_SHARE * estimate.blur)

    if estimate.distance.max() <= _CRACK_WIDTH:
        _put_colours(colours, pixels, smooth)
        return np.zeros(len(pixels), bool)

    side = block_side(inv_depth)
    rows = pixels // width
    yx = np.column_stack([rows, pixels - rows * width])
    shift = np.random.default_rng(seed).integers(side, size=2)
    slots = np.full([(length + 2 * side) // side for length in inv_depth.shape], -1, np.int32)
    shifted = yx + shift
    blocks = _cut_into_blocks(estimate, yx, shifted // side, side, slots)
    features = np.empty_like(colours)

    def describe(start: int, stop: int) -> None:
        features[start:stop] = colours[start:stop]
        features[start:stop, :, 3] = inv_depth[start:stop] * scale

    parallel_for(describe, len(features), 32)
    found = match_blocks(MaskedImage(features, usable), blocks, side // _BLOCK_SIZE)

    cells = (shifted.astype(np.float32) + 0.5) / side
    hole = _HolePixels(yx, cells, estimate.limit, slots)
    exemplar = _Exemplar(colours, usable, float(1 / scale))
    copies = _Copies(smooth.copy(), estimate.inv_depth.copy(), np.zeros_like(estimate.inv_depth))
    unexplained = (found.costs + 1e-4) / (found.variances[:, None].astype(np.float64) + 1e-3)
    weights = (unexplained + _LEAST_UNEXPLAINED) ** -_SELECTIVITY
    matches = _Weighted(found.offsets, found.corrections, unexplained, weights)
    parallel_for(_blend_matches, len(pixels), 4096, hole, exemplar, matches, copies)

    errors = np.zeros(colours.shape, np.float32)
    _put_colours(errors, pixels, smooth - copies.colours)
    low_band_error = _blur_within_depth(errors, inv_depth, estimate, _DETAIL * distance)
    confidence = (copies.explained - _MIN_EXPLAINED) / (_FULL_EXPLAINED - _MIN_EXPLAINED)
    confidence = confidence.clip(0, 1)
    _put_colours(colours, pixels, copies.colours + (1 - confidence[:, None]) * low_band_error)
    inv_depth.put(pixels, np.where(confidence > 0.5, copies.inv_depth, estimate.inv_depth))
    return confidence == 1


def _put_colours(image: np.ndarray, pixels: np.ndarray, colours: np.ndarray) -> None:
    """Each float32 RGBA moves as one item, which is four times as fast as by rows."""
    image.view("V16").put(pixels, colours.view("V16"))


def _cut_into_blocks(
    estimate: BackgroundEstimate, yx: np.ndarray, cells: np.ndarray, side: int, slots: np.ndarray
) -> Blocks:
    """Make a block of each cell that holds more than a crack, and number them in `slots`."""
    numbers = cells[:, 0] * slots.shape[1] + cells[:, 1]
    order = np.argsort(numbers, kind="stable")
    used, starts, counts = np.unique(numbers[order], return_index=True, return_counts=True)
    distances, limits = (
        np.maximum.reduceat(values[order], starts) for values in (estimate.distance, estimate.limit)
    )
    wide = distances > _CRACK_WIDTH
    slots.flat[used[wide]] = np.arange(np.count_nonzero(wide))
    probes = starts[wide, None] + (
        counts[wide, None] * (np.arange(_PROBES) + _PROBE_OFFSET) / _PROBES
    ).astype(int)
    return Blocks(yx[order[probes]], _REACH_FACTOR * distances[wide] + side, limits[wide])


@kernel
def _blend_matches(
    start: int, stop: int, hole: _HolePixels, exemplar: _Exemplar, matches: _Weighted, out: _Copies
) -> None:
    """Blend the matches of the blocks around each pixel, by far favouring the best."""
    height, width = exemplar.usable.shape
    rows, columns = hole.slots.shape
    rgb_only = float4(1, 1, 1, 0)
    for n in range(start, stop):
        cell_y = hole.cells[n, 0]
        cell_x = hole.cells[n, 1]
        mean = float4(0, 0, 0, 0)
        weight_sum = 0.0
        unexplained_sum = 0.0
        highest = 0.0
        for row in range(max(int(cell_y) - 1, 0), min(int(cell_y) + 2, rows)):
            for column in range(max(int(cell_x) - 1, 0), min(int(cell_x) + 2, columns)):
                block = hole.slots[row, column]
                squared_distance = (row + 0.5 - cell_y) ** 2 + (column + 0.5 - cell_x) ** 2
                closeness = 1 - squared_distance / _BLEND_RADIUS**2
                if block < 0 or closeness <= 0:
                    continue
                nearness = closeness**_SELECTIVITY
                for k in range(MATCHES_PER_BLOCK):
                    weight = nearness * matches.weights[block, k]
                    if weight <= _NEGLIGIBLE * highest:
                        continue
                    y = hole.yx[n, 0] + matches.offsets[block, k, 0]
                    x = hole.yx[n, 1] + matches.offsets[block, k, 1]
                    if not (0 <= y < height and 0 <= x < width):
                        continue
                    if exemplar.usable[y, x] > hole.limits[n]:
                        continue
                    bias = load4(matches.corrections, 4 * (block * MATCHES_PER_BLOCK + k))
                    colour = load4(exemplar.colours, 4 * (y * width + x)) + bias * rgb_only
                    weight_sum += weight
                    mean = mean + (colour - mean) * (weight / weight_sum)
                    unexplained_sum += matches.unexplained[block, k] * weight
                    if weight > highest:
                        highest = weight
                        rise = matches.corrections[block, k, 3] * np.float32(exemplar.depth_unit)
                        out.inv_depth[n] = min(exemplar.usable[y, x] + rise, hole.limits[n])
        if weight_sum > 0:
            store(out.colours, 4 * n, mean)
            out.explained[n] = 1 - unexplained_sum / weight_sum


def _blur_within_depth(
    colours: np.ndarray, inv_depth: np.ndarray, estimate: BackgroundEstimate, radii: np.ndarray
) -> np.ndarray:
    result = np.empty_like(estimate.colours)
    parallel_for(
        _blur, len(result), 4096, estimate.pixels, radii, estimate.limit, colours, inv_depth, result
    )
    return result


@kernel
def _blur(
    start: int,
    stop: int,
    pixels: np.ndarray,
    radii: np.ndarray,
    limits: np.ndarray,
    colours: np.ndarray,
    inv_depth: np.ndarray,
    result: np.ndarray,
) -> None:
    height, width = inv_depth.shape
    for number in range(start, stop):
        y, x = fast_divmod(pixels[number], width)
        accum = float4(0, 0, 0, 0)
        count = 0
        radius = radii[number] + 2
        for tap in range(0, len(_TURNS), 8):
            v = load8(_DISC, tap) * radius + (y + 0.5)
            u = load8(_DISC, len(_TURNS) + tap) * radius + (x + 0.5)
            inside = (v > -1) & (v < height) & (u > -1) & (u < width)
            at = simd.where(inside, simd.to_int(v) * width + simd.to_int(u), simd.full8(0))
            used = simd.bits(inside) & ~simd.bits(simd.gather(inv_depth, at, 0) > limits[number])
            count += simd.count_bits(used)
            for n in range(8):
                if used >> n & 1:
                    accum = accum + load4(colours, 4 * simd.lane(at, n))
        store(result, 4 * number, accum / count)
