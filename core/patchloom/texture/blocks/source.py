"""The examples as a source of large blocks: what is compared of them, and the search among them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import resize, to_bytes
from patchloom.imaging.sampling import bilinear
from patchloom.native.threads import parallel_map
from patchloom.patches.features import stack_atlas
from patchloom.patches.fft_search import BlockSearch
from patchloom.texture.structure.edge_distance import edge_distance
from patchloom.texture.structure.placement import Penalty

_BLOCK_SHARES = {96: 0.3, 192: 0.5}
"""A block's width, as a share of the smallest example's mean side. A tiny one needs more choice."""
_LEAST_CHOICE = 0.12
"""Blocks shrink until they fit at so many places, as a share of the usable pixels."""
LEAST_SIDE = 12
_SEARCH_SIDE = 44
_CUT_SIDE = 72
"""A block is reduced to about these widths for the search, and for the cut."""
_MOST_SEARCHED = 250**2
"""Pixels of the reduced examples that one search covers. Beyond that they take turns."""
_DETAIL_WEIGHT = 1.0
_EDGE_WEIGHT = 1.0
"""Of the fine detail and of the distance to edges, as spreads beside the colours' 1."""
_EDGE_FLOOR = 0.35
"""What a seam's mismatch is divided by in a plain area, where the mean edge strength adds 1."""
_SLOPE_COST = 0.6
_TOP_FRACTION = 0.001
"""This share of the best blocks count as equal. Else the perfect match, which only goes on copying
the example, would always win."""
_JITTER = 1.05
_USAGE_PENALTY = 0.15
"""What each earlier use adds to a block's cost, as a share of the variance. It keeps adding up, so
a plain part cannot take over however well it matches itself."""
_WIDEST_BLOCK = 0.8
"""Of an example's shorter side, so that a block has a choice of places."""
_SHRINK = 0.85
"""The step by which blocks shrink until they fit."""
_LEAST_SPREAD = 0.1
"""In levels of 255, for an example of one colour."""
_LATTICE_SLACK = 0.6
"""In steps of the search: `refine` can still move a block this far onto the lattice."""
_COST_FLOOR = 0.02
"""Of the variance, so that `_JITTER` also spans perfect matches."""
_EDGE_BLUR = 0.7
"""In pixels: the finest gradient that is not noise."""


def block_side(allowed: Sequence[np.ndarray], most: float) -> int:
    """Return the width of the blocks in pixels. Below `LEAST_SIDE`, they are of no use."""
    smallest = math.sqrt(min(mask.size for mask in allowed))
    side = smallest * float(np.interp(smallest, list(_BLOCK_SHARES), list(_BLOCK_SHARES.values())))
    side = int(min(side, most, _WIDEST_BLOCK * min(min(mask.shape) for mask in allowed)))
    while side >= LEAST_SIDE and any(
        _fits(mask, side).sum() < _LEAST_CHOICE * mask.sum() for mask in allowed
    ):
        side = int(_SHRINK * side)
    return side


def _fits(allowed: np.ndarray, side: int) -> np.ndarray:
    """Return the top left corners of the blocks that lie wholly in a mask."""
    fits = np.zeros_like(allowed)
    height, width = (max(size - side + 1, 0) for size in allowed.shape)
    origin = -(side // 2)
    inner = allowed.all() or ndimage.minimum_filter(allowed, side, origin=origin)[:height, :width]
    fits[:height, :width] = inner
    return fits


class _FeatureAtlas:
    """Reduced features of all examples, read between their pixels at indices of the full atlas."""

    def __init__(self, pictures: list[np.ndarray], step: int, tops: np.ndarray, width: int) -> None:
        padded = [np.pad(picture, ((1, 1), (0, 1), (0, 0)), "edge") for picture in pictures]
        self._pixels = stack_atlas(padded, 0)
        starts = np.cumsum([1, *map(len, padded)])[:-1]
        self._rows = np.concatenate(
            [
                start + (np.arange(n) + 0.5) / step
                for start, n in zip(starts, np.diff(tops), strict=True)
            ]
        )
        self._columns = (np.arange(width) + 0.5) / step

    def at(self, indices: np.ndarray) -> np.ndarray:
        rows, columns = np.divmod(np.maximum(indices, 0), len(self._columns))
        return bilinear(self._pixels, np.stack([self._columns[columns], self._rows[rows]], axis=-1))


class BlockSource:
    """Examples, one below the other in an atlas, as in `patches.features.Source`.

    Parameters
    ----------
    styles
        What is compared of each: floats from 0 to 1.
    side
        From `block_side`.
    height_channel
        The one of `styles` that is a height map, if any.

    Attributes
    ----------
    search_features, cut_features
        The last channel of the second is how well a place hides a seam.
    """

    def __init__(
        self,
        styles: Sequence[np.ndarray],
        allowed: Sequence[np.ndarray],
        side: int,
        uniformity: float,
        height_channel: int | None,
    ) -> None:
        self.search_step = step = max(round(side / _SEARCH_SIDE), 1)
        self.side = side // step * step
        self.cut_step = max(round(side / _CUT_SIDE), 1)
        self.width = max(mask.shape[1] for mask in allowed)
        self.tops = np.cumsum([0, *(len(mask) for mask in allowed)])
        self._uniformity = uniformity
        self._height_channel = height_channel
        pixels = parallel_map(to_bytes, styles)
        self._pixels = stack_atlas(pixels, 0).reshape(-1, styles[0].shape[2])
        usable = np.flatnonzero(stack_atlas(allowed, False))
        some = self._pixels[usable[:: 1 + len(usable) // 50_000]]
        self._mean = some.mean(axis=0).astype(np.float32)
        self._spread = max(math.sqrt(some.var(axis=0).sum()), _LEAST_SPREAD)
        fits = [_fits(mask, self.side) for mask in allowed]
        self._fits = stack_atlas(fits, False).ravel()

        def downsample_all(factor: int) -> list[np.ndarray]:
            return parallel_map(
                lambda n: self._downsample(styles[n], allowed[n], factor), range(len(styles))
            )

        coarse = _search_features(downsample_all(step))
        self._coarse = [
            BlockSearch(
                features,
                corners[::step, ::step][: len(features), : features.shape[1]],
                self.side // step,
                evens_border=True,
            )
            for features, corners in zip(coarse, fits, strict=True)
        ]
        self.search_features = _FeatureAtlas(coarse, step, self.tops, self.width)
        cuts = _cut_features(downsample_all(self.cut_step), height_channel)
        self.cut_features = _FeatureAtlas(cuts, self.cut_step, self.tops, self.width)

    def through(self, nnf: np.ndarray) -> "BlockSource":
        """Return the source whose one example is a field into this one."""
        allowed = [np.ones(nnf.shape, bool)]
        style = self._pixels.take(nnf, axis=0) / np.float32(255)
        side = block_side(allowed, math.inf)
        return BlockSource([style], allowed, side, self._uniformity, self._height_channel)

    def _downsample(self, style: np.ndarray, allowed: np.ndarray, step: int) -> np.ndarray:
        """Return the means of squares of pixels, centred and of unit spread."""
        if not allowed.all():
            style = np.where(allowed[..., None], style, self._mean / 255)
        height, width = (max(side // step, 1) for side in allowed.shape)
        small = resize(style[: height * step, : width * step], width, height)
        return (small * 255 - self._mean) / np.float32(self._spread)

    def colours(self, nnf: np.ndarray) -> np.ndarray:
        """Return a field's first channels as uint8, for a preview."""
        channels = 3 if self._pixels.shape[1] >= 3 else 1
        return self._pixels[nnf, :channels] * (nnf >= 0)[..., None]

    def search(
        self, block: np.ndarray, weights: np.ndarray, penalty: Penalty, rng: np.random.Generator
    ) -> int:
        """Return the atlas index of the corner of a block that is like `search_features`."""
        step = self.search_step
        order = rng.permutation(
            [n for n, example in enumerate(self._coarse) if not example.barred.all()]
        )
        sizes = np.cumsum([math.prod(self._coarse[number].shape) for number in order])
        numbers = order[: max(np.searchsorted(sizes, _MOST_SEARCHED), 2)]
        costs = []
        extras = []
        for number in numbers:
            example = self._coarse[number]
            rows, columns = np.ogrid[: len(example.used), : example.used.shape[1]]
            costs.append(example.compute_costs(block, weights).ravel())
            costs[-1] += penalty(number, step * rows, step * columns, _LATTICE_SLACK * step).ravel()
            extras.append((example.used + example.barred).ravel())
        total = np.concatenate(costs)
        used = np.concatenate(extras)
        top_count = int(_TOP_FRACTION * np.isfinite(total).sum())
        total = np.maximum(total, np.partition(total, top_count)[top_count]).clip(0) + _COST_FLOOR
        total += _USAGE_PENALTY * self._uniformity * np.nan_to_num(used - used.min(), posinf=0)
        good = np.flatnonzero(total <= total.min() * _JITTER)
        best = good[np.argmin(total[good] * rng.uniform(1, _JITTER, len(good)))]
        starts = np.cumsum([0, *map(len, costs)])
        which = np.searchsorted(starts, best, "right") - 1
        row, column = divmod(best - starts[which], self._coarse[numbers[which]].used.shape[1])
        return int((self.tops[numbers[which]] + step * row) * self.width + step * column)

    def refine(self, start: int, offsets: np.ndarray, old: np.ndarray, penalty: Penalty) -> int:
        """Move a block by less than the search's step, so that its `offsets` match `old` best."""
        number = int(np.searchsorted(self.tops, start // self.width, "right") - 1)
        wanted = self._pixels.take(old, axis=0).astype(np.float32)
        around = np.indices((3, 3)).reshape(2, -1).T - 1
        around = around[np.argsort(np.abs(around).sum(axis=1), kind="stable")]
        for power in reversed(range(max(self.search_step - 1, 1).bit_length())):
            rows, columns = (divmod(start, self.width) + (around << power)).T
            inside = (rows >= 0) & (rows < self.tops[-1]) & (columns >= 0) & (columns < self.width)
            starts = (rows * self.width + columns)[inside]
            starts = starts[self._fits[starts]]
            gaps = self._pixels.take(starts[:, None] + offsets, axis=0) - wanted
            costs = np.einsum("snc,snc->s", gaps, gaps) / (max(len(old), 1) * self._spread**2)
            rows, columns = divmod(starts, self.width)
            costs += penalty(number, rows - self.tops[number], columns, 0)
            start = int(starts[costs.argmin()])
        return start

    def count_use(self, start: int, share: float) -> None:
        row, column = divmod(start, self.width)
        number = np.searchsorted(self.tops, row, "right") - 1
        top, left = np.array([row - self.tops[number], column]) / self.search_step
        self._coarse[number].count_use(top, left, 2 * share)


def _standardise(layers: list[np.ndarray], weight: float) -> list[np.ndarray]:
    every = np.concatenate([layer.ravel() for layer in layers])
    scale = weight / max(every.std(), 1e-3)
    return [(layer - every.mean()) * np.float32(scale) for layer in layers]


def _search_features(pictures: list[np.ndarray]) -> list[np.ndarray]:
    """Add fine detail and the distance to edges: joints must line up, whatever the colours."""
    greys = [picture.mean(axis=2) for picture in pictures]
    details = _standardise([g - ndimage.uniform_filter(g, 5) for g in greys], _DETAIL_WEIGHT)
    distances = _standardise(list(map(edge_distance, pictures)), _EDGE_WEIGHT)
    total = np.float32(math.sqrt(1 + _DETAIL_WEIGHT**2 + _EDGE_WEIGHT**2))
    return [np.dstack(layers) / total for layers in zip(pictures, details, distances, strict=True)]


def _cut_features(pictures: list[np.ndarray], height_channel: int | None) -> list[np.ndarray]:
    """Add how well each place hides a seam: well at an edge, but badly on a slope of the height."""
    hiding = [np.square(edges) + _EDGE_FLOOR for edges in _relative_gradients(pictures)]
    if height_channel is not None:
        slopes = _relative_gradients([picture[..., height_channel, None] for picture in pictures])
        hiding = [
            ndimage.maximum_filter(cover, 3) / (1 + _SLOPE_COST * np.square(slope))
            for cover, slope in zip(hiding, slopes, strict=True)
        ]
    return [np.dstack(pair) for pair in zip(pictures, hiding, strict=True)]


def _relative_gradients(pictures: list[np.ndarray]) -> list[np.ndarray]:
    """Return the gradients' magnitudes over their mean."""
    magnitudes = []
    for picture in pictures:
        planes = np.moveaxis(picture, -1, 0)
        squares = [ndimage.gaussian_gradient_magnitude(plane, _EDGE_BLUR) ** 2 for plane in planes]
        magnitudes.append(np.sqrt(sum(squares)))
    mean = max(float(np.mean([magnitude.mean() for magnitude in magnitudes])), 1e-6)
    return [magnitude / mean for magnitude in magnitudes]
