"""Image quilting: a first NNF for a hole, of large blocks that match what lies around them.

Small patches cannot see that bricks run in courses. Blocks several bricks wide can, and PatchMatch
then has only their seams to repair.

Efros and Freeman, "Image quilting for texture synthesis and transfer", 2001,
doi:10.1145/383259.383296.
"""

import numpy as np
from scipy import ndimage

from patchloom.imaging.morphology import dilate
from patchloom.patches.features import NO_MATCH, Source
from patchloom.patches.fft_search import BlockSearch
from patchloom.progress import Progress, preview

_STRIDE = 0.62
"""The distance between blocks, in block widths."""
_JITTER = 1.1
"""Blocks whose costs are within this factor are chosen among by chance."""

_UNKNOWN_WEIGHT = 0.08
"""Unknown pixels count this much as the mean of the known, to keep oddities out."""
_SYNTHESIZED_WEIGHT = 0.4
"""What earlier blocks laid down counts this much against the picture's own pixels."""
_GRADIENT_WEIGHT = 10.0
"""How much a block's grain must be that of its place: not smoother, nor turned."""
_DISTANCE_PENALTY = 1.0
_REUSE_PENALTY = 0.3
"""How much better a block must match from across the picture, or to be used again."""
_FOREIGN_DISTANCE = 0.3
"""What a block of another picture, or a turned one, counts as."""
_EDGE_GAIN = 2.0
"""The weight of the high-pass channel, which keeps blocks' edges in line."""
_COST_FLOOR = 0.02
"""Added to each cost, as a share of the variance, so that factors also part perfect matches."""
_DETAIL_WIDTH = 5
"""Detail is what a box of this width blurs away: about a joint between bricks."""
_LEAST_KNOWN = 0.3
"""A place's grain is measured in a window that has this share of known pixels."""


class _Blocks:
    """A source's usable patches as blocks, in the order of its `centres`."""

    def __init__(self, source: Source) -> None:
        self.atlas = _add_detail_channel(source.pixels)
        rows, columns = np.divmod(source.centres, source.width)
        self.tops = rows - source.radius
        self.lefts = columns - source.radius
        self._mean = self.atlas[rows, columns].mean(axis=0)
        self._cost_floor = _COST_FLOOR * (1 + self.atlas[rows, columns].var(axis=0).sum())
        side = 2 * source.radius + 1
        fits = np.zeros(self.atlas.shape[:2], bool)
        fits[self.tops, self.lefts] = True
        self.search = BlockSearch(self.atlas - self._mean, fits, side, evens_border=False)
        gradients = ndimage.uniform_filter(_detail_gradients(self.atlas), (side, side, 0))
        self._grain = np.log1p(gradients[rows, columns].clip(0)).T.copy()

    def compute_costs(
        self, block: np.ndarray, weights: np.ndarray, distances: np.ndarray, grain: np.ndarray
    ) -> np.ndarray:
        used = self.search.used[self.tops, self.lefts]
        factors = 1 + _DISTANCE_PENALTY * distances + _REUSE_PENALTY * used
        if weights.any():
            factors *= 1 + _GRADIENT_WEIGHT * np.square(self._grain - grain[:, None]).sum(axis=0)
            block = np.where(weights[..., None] > 0, block, block[weights > 0].mean(axis=0))
            weights = np.maximum(weights, _UNKNOWN_WEIGHT)
        costs = self.search.compute_costs(block - self._mean, weights)[self.tops, self.lefts]
        return (costs.clip(0) + self._cost_floor) * factors


def _detail_gradients(image: np.ndarray) -> np.ndarray:
    """Return how much the fine detail changes down and across, at each pixel."""
    detail = np.pad(image[..., -1], ((0, 1), (0, 1)), mode="edge")
    return np.abs(np.dstack([detail[1:, :-1], detail[:-1, 1:]]) - detail[:-1, :-1, None])


def _add_detail_channel(image: np.ndarray) -> np.ndarray:
    """Add the fine detail of brightness: mortar must line up, whatever the bricks' colours."""
    grey = image.mean(axis=2, dtype=np.float32)
    detail = grey - ndimage.uniform_filter(grey, _DETAIL_WIDTH, mode="nearest")
    return np.dstack([image, detail * (_EDGE_GAIN * image.shape[2] ** 0.5)])


def quilt(
    source: Source,
    target: np.ndarray,
    hole: np.ndarray,
    needed: np.ndarray,
    wrap: bool,
    own_rows: int,
    rng: np.random.Generator,
    progress: Progress,
) -> np.ndarray:
    """Return a field for the `needed` pixels, which include the hole, from the source's patches.

    The first `own_rows` of the source are the target itself, where near blocks are preferred.
    """
    blocks = _Blocks(source)
    radius = source.radius
    canvas = _add_detail_channel(target)
    known = ~hole
    nnf = np.full(hole.shape, NO_MATCH, np.int32)
    best_depth = np.zeros(hole.shape)
    offsets = np.arange(-radius, radius + 1)
    height, width = hole.shape
    depth = np.outer(*[1 - np.abs(offsets) / (radius + 1)] * 2)
    steps = _detail_gradients(canvas)
    centres = _block_centres(needed, radius, wrap)
    for number, (y, x) in enumerate(centres):
        progress("Laying out blocks", number / len(centres))
        rows, columns = (y + offsets) % height, (x + offsets) % width
        where = np.ix_(rows, columns)
        inside = wrap | np.outer(rows == y + offsets, columns == x + offsets)
        block = canvas[where]
        weights = (known[where] & inside).astype(np.float32)
        distances = np.hypot(blocks.tops + radius - y, blocks.lefts + radius - x) / max(hole.shape)
        distances[blocks.tops >= own_rows] = _FOREIGN_DISTANCE
        weights[hole[where]] *= _SYNTHESIZED_WEIGHT
        grain = _local_gradients(steps, hole, y, x, radius)
        costs = blocks.compute_costs(block, weights, distances, grain)
        good = np.flatnonzero(costs <= costs.min() * _JITTER)
        best = good[np.argmin(costs[good] * rng.uniform(1, _JITTER, len(good)))]
        top = blocks.tops[best]
        left = blocks.lefts[best]
        blocks.search.count_use(top, left)
        # Each pixel goes to the block that it lies deepest in.
        dy, dx = np.nonzero(inside & needed[where] & (depth > best_depth[where]))
        taken = rows[dy], columns[dx]
        best_depth[taken] = depth[dy, dx]
        known[taken] = True
        nnf[taken] = (top + dy) * source.width + left + dx
        canvas[taken] = np.where(
            hole[taken][:, None], blocks.atlas[top + dy, left + dx], canvas[taken]
        )
        preview(lambda: canvas[..., :-1][..., :3].astype(np.uint8))
    return nnf


def _local_gradients(
    steps: np.ndarray, hole: np.ndarray, y: int, x: int, radius: int
) -> np.ndarray:
    """Return the grain of the picture's own pixels around a place, looking as far as it takes."""
    while True:
        roi = np.s_[max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1]
        known = ~dilate(hole[roi], 3)  # `steps` feel the hole from this far.
        if known.mean() > _LEAST_KNOWN or radius > max(hole.shape):
            return np.log(1 + steps[roi][known if known.any() else ~hole[roi]].mean(axis=0))
        radius += radius // 2 + 1


def _block_centres(needed: np.ndarray, radius: int, wrap: bool) -> list[tuple[int, int]]:
    """Return the centres of blocks that cover a mask, those with most known around them first."""
    axes = []
    stride = _STRIDE * (2 * radius + 1)
    for size in needed.shape:
        count = int(np.ceil(size / stride))
        axes.append(((np.arange(count) + (0 if wrap else 0.5)) * size / count).astype(int))
    padded = np.pad(needed, radius, "wrap" if wrap else "edge")

    def needed_fraction(y: int, x: int, half: int) -> float:
        first = radius - half
        stop = radius + half + 1
        return padded[y + first : y + stop, x + first : x + stop].mean()

    reach = min(int(stride / 2) + 1, radius)
    centres = [(y, x) for y in axes[0] for x in axes[1] if needed_fraction(y, x, reach)]
    return sorted(centres, key=lambda place: round(4 * needed_fraction(place[0], place[1], radius)))
