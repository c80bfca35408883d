"""Going from coarse to fine."""

import numpy as np

from patchloom.patches.features import NOWHERE, Source


def halved(picture: np.ndarray) -> np.ndarray:
    """Average blocks of 2×2 pixels as float32. An odd last row or column stands for two."""
    odd = [(0, side % 2) for side in picture.shape[:2]] + [(0, 0)] * (picture.ndim - 2)
    even = np.pad(picture, odd, mode="edge").astype(np.float32, copy=False)
    rows = even[::2] + even[1::2]
    return (rows[:, ::2] + rows[:, 1::2]) * np.float32(0.25)


def pyramid(picture: np.ndarray, levels: int) -> list[np.ndarray]:
    """Return `picture` and its halvings, `levels` in all."""
    pictures = [picture]
    while len(pictures) < levels:
        pictures.append(halved(pictures[-1]))
    return pictures


def doubled(field: np.ndarray, coarse: Source, fine: Source, shape: tuple[int, ...]) -> np.ndarray:
    """Carry a field to the next finer level, whose target has `shape`, as a start for `Search`."""
    y, x = np.arange(shape[0])[:, None], np.arange(shape[1])
    number, row, column = (part[y // 2, x // 2] for part in coarse.locate(field))
    start = fine.index(number, 2 * row + y % 2, 2 * column + x % 2)
    start[field[y // 2, x // 2] < 0] = NOWHERE
    return start
