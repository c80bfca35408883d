"""Image pyramids, and upsampling an NNF from one level to the next."""

from itertools import pairwise

import numpy as np

from patchloom.native.threads import parallel_for
from patchloom.patches.features import NO_MATCH, Source


def downsample(image: np.ndarray) -> np.ndarray:
    """Merge blocks of 2×2 pixels: the mean of floats or bytes, and "any" of a mask.

    An odd last row or column stands for two.
    """
    odd = [(0, side % 2) for side in image.shape[:2]] + [(0, 0)] * (image.ndim - 2)
    even = np.pad(image, odd, mode="edge") if any(after for _, after in odd) else image
    rows = np.add(even[::2], even[1::2], dtype=np.uint16 if image.dtype == np.uint8 else None)
    sums = rows[:, ::2] + rows[:, 1::2]
    if image.dtype == np.uint8:
        return ((sums + 2) >> 2).astype(np.uint8)
    return sums if image.dtype == bool else sums / 4


def build_pyramid(image: np.ndarray, levels: int) -> list[np.ndarray]:
    """Return `image` and its halvings, `levels` in all."""
    images = [image]
    while len(images) < levels:
        images.append(downsample(images[-1]))
    return images


def upsample_nnf(
    nnf: np.ndarray, coarse: Source, fine: Source, shape: tuple[int, ...], wrap: bool = False
) -> np.ndarray:
    """Carry a field to the next finer level, whose target has `shape`, to start PatchMatch."""
    start = np.empty(shape[:2], np.int32)
    # An odd side loses a line where it wraps. Shifting all that hangs together with that edge moves
    # the slip from a straight line to seams that are there anyway.
    slips = np.zeros((2, *nnf.shape), bool)
    for axis, step in enumerate((coarse.width, 1)):
        if wrap and shape[axis] % 2:
            joined = nnf - np.roll(nnf, 1, axis) == step
            slips[axis] = np.logical_and.accumulate(joined, axis)

    def rows(first: int, stop: int) -> None:
        some = nnf[first:stop]
        number, row, column = coarse.locate(some)
        row, column = 2 * row - slips[0, first:stop], 2 * column - slips[1, first:stop]
        for dy, dx in np.ndindex(2, 2):
            block = start[2 * first + dy : 2 * stop : 2, dx::2]
            moved = np.where(some < 0, NO_MATCH, fine.index(number, row + dy, column + dx))
            block[...] = moved[: block.shape[0], : block.shape[1]]

    parallel_for(rows, len(nnf), 64)
    return start


def upsample(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Undo `downsample` for floats, bilinearly, to the height and width in `shape`."""
    for _ in range(2):
        edged = np.concatenate([image[:1], image, image[-1:]])
        middle = 0.75 * image
        pairs = np.stack([middle + 0.25 * edged[:-2], middle + 0.25 * edged[2:]], 1)
        image = pairs.reshape(-1, *image.shape[1:]).swapaxes(0, 1)
    return image[: shape[0], : shape[1]]


def laplacian_pyramid(image: np.ndarray, levels: int) -> list[np.ndarray]:
    """Return the Laplacian pyramid: what each level adds to the next, and then the coarsest."""
    images = build_pyramid(image, levels)
    details = [fine - upsample(coarse, fine.shape) for fine, coarse in pairwise(images)]
    return [*details, images[-1]]


def push_pull(
    values: np.ndarray, weights: np.ndarray, levels: int | None = None, least_weight: float = 1e-9
) -> np.ndarray:
    """Interpolate values smoothly from where `weights` is 1 to where it is 0.

    With few `levels`, they fade to zero where less than `least_weight` arrives.

    Gortler and others, "The lumigraph", 1996, doi:10.1145/237170.237200.
    """

    def spread(sums: np.ndarray, levels: int) -> np.ndarray:
        known = sums[..., -1:]
        if levels == 0:
            return sums / np.maximum(known, 1)
        coarse = spread(
            2 * downsample(sums), levels - 1
        )  # Doubled, so that a line keeps its weight.
        return sums / np.maximum(known, 1) + upsample(coarse, sums.shape) * np.maximum(1 - known, 0)

    weights = weights[..., None].astype(np.float32)
    levels = max(weights.shape).bit_length() if levels is None else levels
    sums = spread(np.dstack([values * weights, weights]), levels)
    return sums[..., :-1] / np.maximum(sums[..., -1:], least_weight)
