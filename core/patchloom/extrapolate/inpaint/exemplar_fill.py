"""Exemplar-based inpainting of disocclusions.

A hole is cut into blocks, and each copies its best match. Where that match explains the block's
surroundings, as on a brick wall, the copy is kept whole. Where it does not, only its high
frequencies are kept, over the extrapolated colours, so that no false shape appears.
"""

import numpy as np

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.inpaint.directional_fill import BackgroundEstimate
from patchloom.extrapolate.reprojection import disparity_range
from patchloom.native.compiling import kernel
from patchloom.native.simd import float4, load4, store
from patchloom.native.threads import parallel_for
from patchloom.patches.sparse_search import MATCHES_PER_BLOCK, Blocks, MaskedImage, match_blocks

_COARSE = 200
"""About this many coarse pixels span the picture."""
_BLOCK_SIZE = 5
"""In coarse pixels."""
_PROBES = 9
_CRACK_WIDTH = 1.5
"""Within this many pixels of the background, the guess will do."""
_MIN_EXPLAINED, _FULL_EXPLAINED = 0.55, 0.85
"""Shares of the surroundings' variance that a match explains."""
_DETAIL = 0.22
"""Detail is what is finer than this share of the distance from the background."""
_DEPTH_WEIGHT = 0.5
"""The picture's range of nearness counts as this much of a colour's."""
_TURNS = np.arange(48) * np.pi * (3 - 5**0.5)
_DISC = np.column_stack([np.sin(_TURNS), np.cos(_TURNS)]) * (np.arange(48)[:, None] / 47) ** 0.7


def inpaint(rgbd: RGBDFrame, estimate: BackgroundEstimate, seed: int) -> None:
    """Fill the guessed pixels of a plate, in place."""
    _, colours, inv_depth = rgbd
    pixels = estimate.pixels
    flat = colours.reshape(-1, 4)
    width = inv_depth.shape[1]
    usable = inv_depth.copy()
    scale = np.float32(_DEPTH_WEIGHT / disparity_range(inv_depth))
    usable.flat[pixels] = np.inf
    inv_depth.flat[pixels] = estimate.inv_depth
    flat[pixels] = estimate.colours
    smooth = _blurred(colours, inv_depth, estimate, 0.15 * estimate.blur)

    if estimate.distance.max() <= _CRACK_WIDTH:
        flat[pixels] = smooth
        return

    step = max(1, round(np.sqrt(inv_depth.size * 4 / 3) / _COARSE))
    side = _BLOCK_SIZE * step
    yx = np.column_stack(np.divmod(pixels, width))
    shift = np.random.default_rng(seed).integers(side, size=2)
    slots = np.full([(length + 2 * side) // side for length in inv_depth.shape], -1, np.int32)
    blocks = _cut_into_blocks(estimate, yx, (yx + shift) // side, side, slots)
    features = colours.copy()
    features[..., 3] = inv_depth * scale
    found = match_blocks(MaskedImage(features, usable), blocks, step)

    copy = smooth.copy()
    copied_inv_depth = estimate.inv_depth.copy()
    explained = np.zeros_like(estimate.inv_depth)
    cells = ((yx + shift + 0.5) / side).astype(np.float32)
    sources = (colours, usable, 1 / scale, slots, *found)
    parallel_for(
        _blend_matches,
        len(pixels),
        4096,
        yx,
        cells,
        estimate.limit,
        *sources,
        copy,
        copied_inv_depth,
        explained,
    )

    flat[pixels] = smooth
    low_band_error = _blurred(colours, inv_depth, estimate, _DETAIL * estimate.distance)
    flat[pixels] = copy
    low_band_error -= _blurred(colours, inv_depth, estimate, _DETAIL * estimate.distance)
    # At the rim no copy is trusted, so that no seam shows.
    confidence = np.clip(
        (explained - _MIN_EXPLAINED) / (_FULL_EXPLAINED - _MIN_EXPLAINED), 0, 1
    ) * (1 - np.exp(-estimate.distance / 2))
    flat[pixels] = copy + (1 - confidence[:, None]) * low_band_error
    inv_depth.flat[pixels] = np.where(confidence > 0.5, copied_inv_depth, estimate.inv_depth)


def _cut_into_blocks(
    estimate: BackgroundEstimate, yx: np.ndarray, cells: np.ndarray, side: int, slots: np.ndarray
) -> Blocks:
    """Make a piece of each cell that holds more than a crack, and number them in `slots`."""
    numbers = cells[:, 0] * slots.shape[1] + cells[:, 1]
    order = np.argsort(numbers, kind="stable")
    used, starts, counts = np.unique(numbers[order], return_index=True, return_counts=True)
    distances, limits = (
        np.maximum.reduceat(values[order], starts) for values in (estimate.distance, estimate.limit)
    )
    wide = distances > _CRACK_WIDTH
    slots.flat[used[wide]] = np.arange(np.count_nonzero(wide))
    probes = starts[wide, None] + (
        counts[wide, None] * (np.arange(_PROBES) + 0.37) / _PROBES
    ).astype(int)
    return Blocks(yx[order[probes]], 1.2 * distances[wide] + side, limits[wide])


@kernel
def _blend_matches(
    start: int,
    stop: int,
    yx: np.ndarray,
    cells: np.ndarray,
    limits: np.ndarray,
    colours: np.ndarray,
    usable: np.ndarray,
    unit: float,
    slots: np.ndarray,
    offsets: np.ndarray,
    costs: np.ndarray,
    corrections: np.ndarray,
    variances: np.ndarray,
    copy: np.ndarray,
    inv_depth: np.ndarray,
    explained: np.ndarray,
) -> None:
    """Blend the matches of the pieces around each pixel, by far favouring the best."""
    height, width = usable.shape
    opaque = float4(1, 1, 1, 0)
    for n in range(start, stop):
        accum = float4(0, 0, 0, 0)
        weights = left_over = highest = 0.0
        for row in range(max(int(cells[n, 0]) - 1, 0), min(int(cells[n, 0]) + 2, slots.shape[0])):
            for column in range(
                max(int(cells[n, 1]) - 1, 0), min(int(cells[n, 1]) + 2, slots.shape[1])
            ):
                block = slots[row, column]
                close = max(
                    1 - ((row + 0.5 - cells[n, 0]) ** 2 + (column + 0.5 - cells[n, 1]) ** 2) / 2.25,
                    0.0,
                )
                for k in range(MATCHES_PER_BLOCK if block >= 0 and close > 0 else 0):
                    y, x = yx[n, 0] + offsets[block, k, 0], yx[n, 1] + offsets[block, k, 1]
                    if costs[block, k] == np.inf or not (0 <= y < height and 0 <= x < width):
                        continue
                    if usable[y, x] > limits[n]:
                        continue
                    colour = load4(colours, 4 * (y * width + x))
                    colour = (
                        colour + load4(corrections, 4 * (block * MATCHES_PER_BLOCK + k)) * opaque
                    )
                    unexplained = (costs[block, k] + 1e-4) / (variances[block] + 1e-3)
                    weight = (close / (unexplained + 0.03)) ** 4
                    accum = accum + colour * weight
                    weights = weights + weight
                    left_over = left_over + unexplained * weight
                    if weight > highest:
                        highest = weight
                        inv_depth[n] = min(
                            usable[y, x] + corrections[block, k, 3] * unit, limits[n]
                        )
        if weights > 1e-30:
            store(copy, 4 * n, accum / weights)
            explained[n] = 1 - left_over / weights


def _blurred(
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
        y, x = divmod(pixels[number], width)
        accum = float4(0, 0, 0, 0)
        count = 0
        radius = radii[number] + 2
        for tap in range(len(_DISC)):
            v, u = int(y + 0.5 + radius * _DISC[tap, 0]), int(x + 0.5 + radius * _DISC[tap, 1])
            if 0 <= v < height and 0 <= u < width and inv_depth[v, u] <= limits[number]:
                accum = accum + load4(colours, 4 * (v * width + u))
                count = count + 1
        store(result, 4 * number, accum / count)
