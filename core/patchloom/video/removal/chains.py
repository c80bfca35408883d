"""Following a hole's pixels from frame to frame, until one shows them.

A chain is float32 `(height, width, 3)` over a hole's box: the number of a stored picture, or -1,
and a place in its frame. Places are composed, and not colours, so a pixel is resampled only once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from patchloom.imaging.sampling import bicubic
from patchloom.native.compiling import kernel

NOWHERE = -1
_NEIGHBOURS = np.array([[0, 0], [1, 0], [0, 1]], np.float32)


class Neighbour(NamedTuple):
    """The next frame along: its hole and chain over its box, that box's corner, and its size."""

    mask: np.ndarray
    chain: np.ndarray
    left: int
    top: int
    width: int
    height: int


def extend_chain(places: np.ndarray, neighbour: Neighbour, source: int) -> np.ndarray:
    """What lands outside the neighbour's hole gets `source`, and the rest what it has there."""
    chain = np.empty((*places.shape[:2], 3), np.float32)
    masks, chains = (np.array(each, order="C") for each in neighbour[:2])
    _extend(
        np.array(places, order="C"), neighbour._replace(mask=masks, chain=chains), source, chain
    )
    return chain


@kernel
def _extend(places: np.ndarray, neighbour: Neighbour, source: int, chain: np.ndarray) -> None:
    rows, columns = neighbour.mask.shape
    for row in range(places.shape[0]):
        for column in range(places.shape[1]):
            x, y = places[row, column, 0], places[row, column, 1]
            found = source if 0 <= x <= neighbour.width and 0 <= y <= neighbour.height else NOWHERE
            i, j = int(np.floor(y)) - neighbour.top, int(np.floor(x)) - neighbour.left
            if 0 <= i < rows and 0 <= j < columns and neighbour.mask[i, j]:
                found = int(neighbour.chain[i, j, 0])
                # Of two sources that meet here, the nearer may have this place in its hole.
                first_i, first_j = int(y - 0.5) - neighbour.top, int(x - 0.5) - neighbour.left
                for corner in range(4 if min(found, source) >= 0 else 0):
                    k, m = first_i + (corner >> 1), first_j + (corner & 1)
                    if 0 <= k < rows and 0 <= m < columns and neighbour.mask[k, m]:
                        other = int(neighbour.chain[k, m, 0])
                        if other >= 0 and abs(other - source) > abs(found - source):
                            found, i, j = other, k, m
                x += neighbour.chain[i, j, 1] - (j + neighbour.left + 0.5)
                y += neighbour.chain[i, j, 2] - (i + neighbour.top + 0.5)
            chain[row, column, 0], chain[row, column, 1], chain[row, column, 2] = found, x, y


def sample_chain(
    chain: np.ndarray,
    wanted: np.ndarray,
    channels: int,
    load: Callable[[int], tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    """Return `(height, width, 3, channels)`: zero, but for the `wanted` pixels.

    Those get their source's colour, and the colours a pixel to the right of it and below it.
    `load` gives a stored picture and its corner.
    """
    colours = np.zeros((wanted.size, 3, channels), np.float32)
    pixels = np.flatnonzero(wanted)
    rows = chain.reshape(-1, 3)[pixels]
    order = np.argsort(rows[:, 0].astype(np.int32), kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(rows[order, 0])) + 1) if len(order) else ():
        picture, corner = load(int(rows[group[0], 0]))
        places = rows[group, 1:] - corner
        left, top = np.clip(places.min(axis=0) - 3, 0, np.subtract(picture.shape[1::-1], 1)).astype(
            int
        )
        right, bottom = np.maximum(places.max(axis=0) + 5, (left + 1, top + 1)).astype(int)
        part = picture[top:bottom, left:right]
        lanes = np.zeros((*part.shape[:2], 4), np.float32)
        lanes[..., :channels] = part
        colours[pixels[group]] = bicubic(lanes, places[:, None] + _NEIGHBOURS - (left, top))[
            ..., :channels
        ]
    return colours.reshape(*wanted.shape, 3, channels)
