"""Graph-cut textures: large blocks, each matched to what is there and joined along a minimum cut.

Blocks first cover the output. Further ones then go where the seams are worst.

Kwatra, Schödl, Essa, Turk and Bobick, "Graphcut textures: image and video synthesis using graph
cuts", 2003, doi:10.1145/882262.882264.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from patchloom.imaging.poisson import Wrap
from patchloom.patches.features import NO_MATCH
from patchloom.progress import Progress, preview
from patchloom.texture.blocks.seam_cut import Overlap, cut_block
from patchloom.texture.blocks.source import BlockSource
from patchloom.texture.structure.placement import Placement

_STRIDE = 0.6
"""The distance between the first blocks, in block widths."""
MOST_REPAIRS = 100
"""At an effort of 1, there are as many further blocks as first ones, up to this."""
_FINE_SAMPLES = 700
TILE_SHARE = 0.7
"""The most of a tile that one block spans, since it could not join itself."""
_RIM_START = 0.8
_MIDDLE_WEIGHT = 0.05
"""The weight rises from about a quarter of the way out. The middle keeps a little."""
_REFINED_WEIGHT = 0.3
"""Only places of this weight are compared again at full size."""


class Layout(NamedTuple):
    """What the blocks are to cover."""

    nnf: np.ndarray
    """The field so far, with `NO_MATCH` where a block is needed. It is changed in place."""
    wrap: Wrap
    placement: Placement
    changeable: np.ndarray | None = None
    """If given, the other pixels stay as they are."""


def lay_blocks(
    source: BlockSource, layout: Layout, effort: float, rng: np.random.Generator, progress: Progress
) -> None:
    canvas = _Canvas(source, layout, rng)
    corners = canvas.covering_corners()
    repairs = round(min(len(corners), MOST_REPAIRS) * effort)
    for number in range(len(corners) + repairs):
        progress("Laying out blocks", number / (len(corners) + repairs))
        corner = corners[number] if number < len(corners) else canvas.worst_corner()
        if corner is None:
            return
        canvas.lay(corner)
        preview(canvas.preview)


def rim_weights(distances: np.ndarray) -> np.ndarray:
    """Weigh places by their distance from a block's middle, where its edge is 1.

    The middle will be covered, so it hardly has to match.
    """
    return np.clip(3 * distances - _RIM_START, _MIDDLE_WEIGHT, 1)


class _Canvas:
    def __init__(self, source: BlockSource, layout: Layout, rng: np.random.Generator) -> None:
        self._source = source
        self._layout = layout
        self._rng = rng
        self._shape = np.array(layout.nnf.shape)
        most = np.where(layout.wrap, np.ceil(TILE_SHARE * self._shape), self._shape)
        self._sides = np.minimum(source.side, most).astype(int)
        rows, columns = (np.arange(side, dtype=np.int32) for side in self._sides)
        self._offsets = rows[:, None] * np.int32(source.width) + columns
        step = source.cut_step
        self._seams = np.zeros(-(-self._shape // step), np.float32)
        self._cell = max(source.side // step // 4, 1)
        self._seam_cost = np.zeros(-(-np.array(self._seams.shape) // self._cell), np.float32)
        self._retry_decay = np.ones_like(self._seam_cost)

    def covering_corners(self) -> list[np.ndarray]:
        """Return the top left corners of blocks that cover all that has no match."""
        axes = []
        for size, side, wraps in zip(self._shape, self._sides, self._layout.wrap, strict=True):
            if wraps:
                count = math.ceil(size / (_STRIDE * side))
                axes.append(np.arange(count) * size // count - side // 2)
            else:
                count = math.ceil((size - side) / (_STRIDE * side)) + 1
                axes.append(np.linspace(0, size - side, count).astype(int))
        corners = [np.array([y, x]) for y in axes[0] for x in axes[1]]
        inner = (1 - _STRIDE) / 2 * self._sides * self._layout.wrap
        spans = [np.arange(int(a), int(b)) for a, b in zip(inner, self._sides - inner, strict=True)]
        if self._layout.changeable is None:
            return corners
        return [c for c in corners if (self._layout.nnf[self._window(c, *spans)] < 0).any()]

    def worst_corner(self) -> np.ndarray | None:
        """Return the corner of a block over the worst seams that have been tried least."""
        priority = self._seam_cost * self._retry_decay
        if not priority.any():
            return None
        cell = np.unravel_index(priority.argmax(), priority.shape)
        self._retry_decay[cell] *= 0.5
        centre = (cell + self._rng.random(2)) * self._cell * self._source.cut_step
        corner = centre.astype(int) - self._sides // 2
        return np.where(self._layout.wrap, corner, corner.clip(0, self._shape - self._sides))

    def _window(
        self, corner: np.ndarray, rows: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        height, width = self._shape
        return ((corner[0] + rows) % height)[:, None], (corner[1] + columns) % width

    def lay(self, corner: np.ndarray) -> None:
        source = self._source
        nnf = self._layout.nnf
        window: Any = tuple(map(slice, corner, corner + self._sides))
        if (corner < 0).any() or (corner + self._sides > self._shape).any():
            window = self._window(corner, *map(np.arange, self._sides))
        old = nnf[window]
        start = self._match(corner, old)
        new = self._offsets + np.int32(start)
        taken = self._cut(corner, old, new) | (old < 0)
        if self._layout.changeable is not None:
            taken &= self._layout.changeable[window]
        nnf[window] = np.where(taken, new, old)
        source.count_use(start, float(taken.mean()))

    def _match(self, corner: np.ndarray, old: np.ndarray) -> int:
        """Return the atlas index of the top left pixel of the block to lay over `old`."""
        source = self._source
        step = source.search_step
        coarse = np.full((source.side // step,) * 2, NO_MATCH)
        some = old[step // 2 :: step, step // 2 :: step][: len(coarse), : len(coarse)]
        coarse[: some.shape[0], : some.shape[1]] = some
        rims = [np.abs(2 * step * (np.arange(len(coarse)) + 0.5) / n - 1) for n in old.shape]
        weights = (coarse >= 0) * rim_weights(np.maximum.outer(*rims))
        penalty = self._layout.placement.at(corner, self._sides)
        start = source.search(source.search_features.at(coarse), weights, penalty, self._rng)
        rows, columns = (self._rng.integers(side, size=_FINE_SAMPLES) for side in old.shape)
        last = len(coarse) - 1
        shares = weights[(rows // step).clip(max=last), (columns // step).clip(max=last)]
        used = (old[rows, columns] >= 0) & (shares > _REFINED_WEIGHT)
        offsets = rows[used] * source.width + columns[used]
        return source.refine(start, offsets, old[rows, columns][used], penalty)

    def _cut(self, corner: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """Return the pixels that a block takes, and record its seams."""
        step = self._source.cut_step
        lines = [np.arange(0, side, step) for side in old.shape]
        nodes = np.s_[::step, ::step]
        is_fixed = np.zeros(old[nodes].shape, bool)
        for axis, wraps in enumerate(self._layout.wrap):
            ends = np.moveaxis(is_fixed, axis, 0)
            ends[0] |= wraps or corner[axis] > 0
            ends[-1] |= wraps or corner[axis] + self._sides[axis] < self._shape[axis]
        window = self._window(corner, *lines)
        if self._layout.changeable is not None:
            is_fixed |= ~self._layout.changeable[window]
        cells = window[0] // step, window[1] // step
        numbers = np.arange(is_fixed.size).reshape(is_fixed.shape)
        pairs = np.concatenate(
            [np.column_stack([n[:-1].ravel(), n[1:].ravel()]) for n in (numbers, numbers.T)]
        )
        seams = self._seams[cells]
        overlap = Overlap(old[nodes].ravel(), new[nodes].ravel(), pairs, is_fixed.ravel())
        taken = cut_block(self._source, overlap, seams.ravel()).reshape(is_fixed.shape)
        change = seams - self._seams[cells]
        self._seams[cells] = seams
        places = np.ravel_multi_index([c // self._cell for c in cells], self._seam_cost.shape)
        sums = np.bincount(places.ravel(), change.ravel(), self._seam_cost.size)
        self._seam_cost += sums.reshape(self._seam_cost.shape)
        return taken if step == 1 else _upsample_mask(taken, old.shape, step)

    def preview(self) -> np.ndarray:
        step = 1 + self._shape.max() // 512
        return self._source.colours(self._layout.nnf[::step, ::step])


def _upsample_mask(mask: np.ndarray, shape: tuple[int, ...], step: int) -> np.ndarray:
    """Interpolate a mask of every `step`th pixel, so that its outline has no stairs."""
    edged = Image.fromarray(np.pad(mask, 1, "edge") * np.uint8(255))
    first = 1.5 - 0.5 / step
    box = first, first, first + shape[1] / step, first + shape[0] / step
    return np.asarray(edged.resize((shape[1], shape[0]), Image.Resampling.BILINEAR, box)) > 127
