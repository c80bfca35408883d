"""Colour histograms of an object and of its background: for a whole picture, or varying across it.

Rother, Kolmogorov and Blake, "GrabCut", 2004, doi:10.1145/1015706.1015720.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

_COLOURS = 320
_LEVELS = 64
"""Per channel, in the table from a colour to the nearest one of the palette."""
_OPPONENT = np.array([[0.2, 0.2, 0.2], [0.7, -0.7, 0], [0.35, 0.35, -0.7]])
"""Brightness counts less than hue, since shading changes it."""
_NEIGHBOURS = 12
_SPREAD = 0.012
"""How far a sample also counts for similar colours."""
_SHADOWS = {1.0: 0.85, 0.82: 0.08, 0.66: 0.045, 0.5: 0.025}
"""Shares of the background's sRGB value, each with how likely it is."""
_CELLS = 12
"""Each picture has `_CELLS` by `_CELLS` local histograms."""
_LOCALITY = (0.2, 0.99)
"""How far the colours about a pixel count, against its whole picture's: object, and background."""
_FEWEST = 0.005
"""With fewer samples than this share of a cell, the whole picture's histogram takes over."""
_UNSEEN = (0.08, 0.01)
"""The share of the object, and of the background, that is taken to have any colour at all."""
MOST_ODDS = 4.0
"""Bounds a colour's log odds, so that other evidence can outweigh it."""
_BLACK_LEVEL = 0.03
_GAMMA = 0.7
"""These space dark colours about as far apart as light ones of the same hues."""
_OBJECT_SHARED = 0.4
"""How far all pictures' colours count against one's own. An object is the same in all."""
_BACKGROUND_SHARED = 0.1
"""The background is not."""
_OVERALL_CELLS = 0.3
"""With fewer cells of samples than this, a picture goes by all the others."""
_CELL_BLUR = (0, 0.8, 0.8)
"""In cells, so that a colour also counts in the next one."""
_LAST_CELL = 1.001
"""Taken from a size, it keeps a bilinear read inside the table."""


class Palette(NamedTuple):
    table: np.ndarray
    similar: Any
    """Sparse: spreads a histogram's column to similar colours."""
    shaded: Any
    """As `similar`, and to darker ones."""

    def indices(self, pixels: np.ndarray) -> np.ndarray:
        """Return the palette's number for each uint8 colour."""
        red, green, blue = np.moveaxis(pixels[..., :3] // (256 // _LEVELS), -1, 0)
        return self.table[red, green, blue]


def _features(colours: np.ndarray) -> np.ndarray:
    return np.einsum("ij,...j->...i", _OPPONENT, (colours + _BLACK_LEVEL) ** _GAMMA)


def make_palette(pictures: Sequence[np.ndarray]) -> Palette:
    """Cluster the colours of uint8 pictures by k-means, in which rare colours count more."""
    shape = (_LEVELS,) * 3
    every = (np.indices(shape).reshape(3, -1).T + 0.5) / _LEVELS
    levels = np.concatenate([p[::2, ::2, :3].reshape(-1, 3) for p in pictures]) // (256 // _LEVELS)
    counts = np.bincount(np.ravel_multi_index(tuple(levels.T), shape))
    used = np.flatnonzero(counts)
    colours = every[used]
    weights = np.sqrt(counts[used])
    size = min(_COLOURS, len(used))
    centres = np.random.default_rng(0).choice(colours, size, False, weights / weights.sum())
    features = _features(colours)
    for _ in range(6):
        nearest = cKDTree(_features(centres)).query(features)[1]
        sums = np.column_stack([np.bincount(nearest, weights * c, size) for c in colours.T])
        centres = (sums + 1e-6 * centres) / (np.bincount(nearest, weights, size) + 1e-6)[:, None]
    tree = cKDTree(_features(centres))

    def spread(light: float) -> Any:
        gaps, others = tree.query(_features(centres * light), range(1, min(_NEIGHBOURS, size) + 1))
        shares = (1 + np.square(gaps / _SPREAD)) ** -2
        shares /= shares.sum(axis=1, keepdims=True)
        sources = np.repeat(np.arange(size), others.shape[1])
        return csr_matrix((shares.ravel(), (others.ravel(), sources)), (size, size), np.float32)

    table = tree.query(_features(every))[1].astype(np.int16).reshape(shape)
    return Palette(
        table, spread(1), sum(share * spread(light) for light, share in _SHADOWS.items())
    )


def log_likelihoods(palette: Palette, samples: np.ndarray) -> np.ndarray:
    """Return, for each of the palette's colours, the log of its probability among `samples`."""
    size = palette.similar.shape[0]
    counts = palette.similar @ np.bincount(samples.ravel(), minlength=size).astype(np.float32)
    return np.log(counts / max(samples.size, 1) + np.float32(_UNSEEN[1] / size))


def local_histograms(palette: Palette, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return `(colours, _CELLS, _CELLS)`, in which a cell full of samples sums to 1."""
    size = palette.similar.shape[0]
    rows, columns = (np.arange(side) * _CELLS // side for side in indices.shape)
    bins = indices.astype(np.intp) * _CELLS**2 + (rows[:, None] * _CELLS + columns)
    counts = np.bincount(bins.ravel(), weights.ravel(), size * _CELLS**2)
    return (counts * (_CELLS**2 / indices.size)).astype(np.float32).reshape(size, _CELLS, _CELLS)


def pool_histograms(histograms: Sequence[np.ndarray]) -> np.ndarray:
    """Return one distribution for the `local_histograms` of all pictures."""
    total = np.sum([each.sum(axis=(1, 2)) for each in histograms], axis=0)
    return total / max(total.sum(), 1e-9)


class Samples(NamedTuple):
    """Histograms of the object and of the background."""

    front: np.ndarray
    back: np.ndarray


def odds_table(palette: Palette, local: Samples, overall: Samples) -> np.ndarray:
    """Return the object's log odds for each colour and cell. `overall` is `pool_histograms`."""
    front = _density(palette.similar, local.front, overall.front, _LOCALITY[0], _OBJECT_SHARED)
    back = _density(palette.shaded, local.back, overall.back, _LOCALITY[1], _BACKGROUND_SHARED)
    odds = np.log((front + _UNSEEN[0] / len(front)) / (back + _UNSEEN[1] / len(back)))
    return odds.clip(-MOST_ODDS, MOST_ODDS)


def _density(
    spread: Any, local: np.ndarray, overall: np.ndarray, locality: float, shared: float
) -> np.ndarray:
    picture = (local.sum(axis=(1, 2)) + _OVERALL_CELLS * overall) / (local.sum() + _OVERALL_CELLS)
    picture = ((1 - shared) * picture + shared * overall)[:, None, None]
    near = ndimage.gaussian_filter(local, _CELL_BLUR, truncate=3)
    near = (near + _FEWEST * picture) / (near.sum(axis=0) + _FEWEST)
    mixed = locality * near + (1 - locality) * picture
    return (spread @ mixed.reshape(len(mixed), -1)).reshape(mixed.shape)


def look_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Return each pixel's log odds, blended between the cells about it."""
    places = [(np.arange(n, dtype="f4") + 0.5) * _CELLS / n - 0.5 for n in indices.shape]
    y, x = (np.clip(place, 0, _CELLS - _LAST_CELL) for place in places)
    at = indices.astype(np.int32) * _CELLS**2 + (y.astype("i4")[:, None] * _CELLS + x.astype("i4"))
    flat = table.ravel()
    upper, lower = (
        flat[row:].take(at) * (1 - x % 1) + flat[row + 1 :].take(at) * (x % 1)
        for row in (0, _CELLS)
    )
    return upper + (lower - upper) * (y % 1)[:, None]
