"""Going from coarse to fine."""

from itertools import pairwise

import numpy as np

from patchloom.native.threads import in_spans
from patchloom.patches.features import NOWHERE, Source


def halved(picture: np.ndarray) -> np.ndarray:
    """Merge blocks of 2×2 pixels: the mean of floats or bytes, and "any" of a mask.

    An odd last row or column stands for two.
    """
    odd = [(0, side % 2) for side in picture.shape[:2]] + [(0, 0)] * (picture.ndim - 2)
    even = np.pad(picture, odd, mode="edge") if any(after for _, after in odd) else picture
    rows = np.add(even[::2], even[1::2], dtype=np.uint16 if picture.dtype == np.uint8 else None)
    sums = rows[:, ::2] + rows[:, 1::2]
    if picture.dtype == np.uint8:
        return ((sums + 2) >> 2).astype(np.uint8)
    return sums if picture.dtype == bool else sums / 4


def pyramid(picture: np.ndarray, levels: int) -> list[np.ndarray]:
    """Return `picture` and its halvings, `levels` in all."""
    pictures = [picture]
    while len(pictures) < levels:
        pictures.append(halved(pictures[-1]))
    return pictures


def doubled(
    field: np.ndarray, coarse: Source, fine: Source, shape: tuple[int, ...], wrap: bool = False
) -> np.ndarray:
    """Carry a field to the next finer level, whose target has `shape`, as a start for `Search`."""
    start = np.empty(shape[:2], np.int32)
    # An odd side loses a line where it wraps. Shifting all that hangs together with that edge moves
    # the slip from a straight line to seams that are there anyway.
    slips = np.zeros((2, *field.shape), bool)
    for axis, step in enumerate((coarse.width, 1)):
        if wrap and shape[axis] % 2:
            joined = field - np.roll(field, 1, axis) == step
            slips[axis] = np.logical_and.accumulate(joined, axis)

    def rows(first: int, stop: int) -> None:
        some = field[first:stop]
        number, row, column = coarse.locate(some)
        row, column = 2 * row - slips[0, first:stop], 2 * column - slips[1, first:stop]
        for dy, dx in np.ndindex(2, 2):
            block = start[2 * first + dy : 2 * stop : 2, dx::2]
            moved = np.where(some < 0, NOWHERE, fine.index(number, row + dy, column + dx))
            block[...] = moved[: block.shape[0], : block.shape[1]]

    in_spans(rows, len(field), 64)
    return start


def enlarged(picture: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Undo `halved` for floats, bilinearly, to the height and width in `shape`."""
    for _ in range(2):
        edged, middle = np.concatenate([picture[:1], picture, picture[-1:]]), 0.75 * picture
        pairs = np.stack([middle + 0.25 * edged[:-2], middle + 0.25 * edged[2:]], 1)
        picture = pairs.reshape(-1, *picture.shape[1:]).swapaxes(0, 1)
    return picture[: shape[0], : shape[1]]


def bands(picture: np.ndarray, levels: int) -> list[np.ndarray]:
    """Return the Laplacian pyramid: what each level adds to the next, and then the coarsest."""
    pictures = pyramid(picture, levels)
    details = [fine - enlarged(coarse, fine.shape) for fine, coarse in pairwise(pictures)]
    return [*details, pictures[-1]]
