"""A first field made of large blocks, each matched to what lies around it (Efros and Freeman).

Small patches cannot see that bricks run in courses. Blocks several bricks wide can, and the search
that follows has only their seams to mend.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from patchloom.native.threads import each
from patchloom.patches.features import NOWHERE, Source
from patchloom.progress import Progress

_STRIDE = 0.62
"""The distance between blocks, in block widths."""
_EDGE_GAIN = 2.0
_JITTER = 1.1
"""Blocks whose costs are within this factor are chosen among by chance."""
_FLOOR = 0.02
"""Added to each cost, as a share of the variance, so that factors also part perfect matches."""

_PEERS = 0.001
"""When growing, this share of the best blocks count as equal. Else the perfect match, which only
goes on copying the example, would always win."""
_SPREAD = 0.15
"""When growing, what each earlier use adds to a block's cost, as a share of the variance. It keeps
adding up, so a plain part cannot take over however well it matches itself."""

_MODESTY = 0.1
"""When filling, unknown pixels count this much as the mean of the known, to keep oddities out."""
_NEARNESS, _NOVELTY = 1.0, 0.3
"""When filling, how much better a block must match from across the picture, or to be used again."""


class _Blocks:
    """A source's patches as blocks: how well each matches, and how much each has been used."""

    def __init__(self, source: Source) -> None:
        self.atlas, self._side = _with_edges(source.pixels), 2 * source.radius + 1
        self._shape = tuple(-(-side // 32) * 32 for side in self.atlas.shape[:2])
        planes = np.moveaxis(self.atlas, -1, 0).astype(np.float64)
        self._spectra = np.fft.rfft2([*(-2 * planes), (planes**2).sum(axis=0)], self._shape)
        rows, columns = np.divmod(source.centres, source.width)
        self.variance = 1 + self.atlas[rows, columns].var(axis=0).sum()
        self.tops, self.lefts = rows - source.radius, columns - source.radius
        self._corners = self.tops * self._shape[1] + self.lefts
        self._used = np.zeros(self._shape, np.float32)

    def costs(self, block: np.ndarray, trust: np.ndarray) -> np.ndarray:
        """Return each block's mean squared difference, weighted by `trust`, through the FFT."""
        planes = np.moveaxis(block, -1, 0).astype(np.float64)
        kernels = [*(planes * trust), trust]
        products = each(
            lambda n: self._spectra[n] * np.fft.rfft2(kernels[n], self._shape).conj(),
            range(len(kernels)),
        )
        sums = np.fft.irfft2(sum(products), self._shape).take(self._corners)
        sums = np.maximum(sums + (planes**2 * trust).sum(), 0)
        return sums / max(trust.sum(), 1) + _FLOOR * self.variance

    def used(self) -> np.ndarray:
        """Return each block's total overlap with those taken so far."""
        return self._used.take(self._corners)

    def take(self, number: int) -> tuple[int, int]:
        corner = self.tops[number], self.lefts[number]
        down, across = (
            np.maximum(1 - np.abs(np.arange(size, dtype=np.float32) - at) / self._side, 0)
            for size, at in zip(self._shape, corner, strict=True)
        )
        self._used += np.outer(down, across)
        return corner


def quilt(
    source: Source,
    target: np.ndarray,
    hole: np.ndarray,
    needed: np.ndarray,
    wrap: bool,
    uniformity: float,
    chance: np.random.Generator,
    progress: Progress,
) -> np.ndarray:
    """Return a field for the `needed` pixels, which include the hole, from the source's patches."""
    blocks, radius, growing = _Blocks(source), source.radius, hole.all()
    canvas, known = _with_edges(target), ~hole
    field, claim = np.full(hole.shape, NOWHERE, np.int32), np.zeros(hole.shape)
    steps, (height, width) = np.arange(-radius, radius + 1), hole.shape
    depth = np.outer(*[1 - np.abs(steps) / (radius + 1)] * 2)
    places = _places(needed, radius, wrap)
    for number, (y, x) in enumerate(places):
        progress("Laying out blocks", number / len(places))
        rows, columns = (y + steps) % height, (x + steps) % width
        where, inside = (
            np.ix_(rows, columns),
            wrap | np.outer(rows == y + steps, columns == x + steps),
        )
        block, trust = canvas[where], (known[where] & inside).astype(np.float32)
        if growing:
            costs = _growing_costs(blocks, block, trust, uniformity)
        else:
            away = np.hypot(blocks.tops + radius - y, blocks.lefts + radius - x) / max(hole.shape)
            costs = _filling_costs(blocks, block, trust, away)
        good = np.flatnonzero(costs <= costs.min() * _JITTER)
        top, left = blocks.take(
            good[np.argmin(costs[good] * chance.uniform(1, _JITTER, len(good)))]
        )
        # Each pixel goes to the block that it lies deepest in.
        dy, dx = np.nonzero(inside & needed[where] & (depth > claim[where]))
        taken = rows[dy], columns[dx]
        claim[taken], known[taken] = depth[dy, dx], True
        field[taken] = (top + dy) * source.width + left + dx
        canvas[taken] = np.where(
            hole[taken][:, None], blocks.atlas[top + dy, left + dx], canvas[taken]
        )
    return field


def _growing_costs(
    blocks: _Blocks, block: np.ndarray, trust: np.ndarray, uniformity: float
) -> np.ndarray:
    costs, used = blocks.costs(block, trust), blocks.used()
    peers = int(_PEERS * len(costs))
    costs = np.maximum(costs, np.partition(costs, peers)[peers])
    return costs + _SPREAD * uniformity * blocks.variance * (used - used.min())


def _filling_costs(
    blocks: _Blocks, block: np.ndarray, trust: np.ndarray, away: np.ndarray
) -> np.ndarray:
    if trust.any():
        block = np.where(trust[..., None], block, block[trust > 0].mean(axis=0))
        trust = np.maximum(trust, _MODESTY)
    return blocks.costs(block, trust) * (1 + _NEARNESS * away + _NOVELTY * blocks.used())


def _with_edges(picture: np.ndarray) -> np.ndarray:
    """Add the fine detail of brightness: mortar must line up, whatever the bricks' colours."""
    grey = picture.mean(axis=2, dtype=np.float32)
    around = sliding_window_view(np.pad(grey, 2, mode="edge"), 5, axis=0).mean(axis=-1)
    around = sliding_window_view(around, 5, axis=1).mean(axis=-1)
    return np.dstack([picture, (grey - around) * (_EDGE_GAIN * picture.shape[2] ** 0.5)])


def _places(needed: np.ndarray, radius: int, wrap: bool) -> list[tuple[int, int]]:
    """Return the centres of blocks that cover a mask, those with most known around them first."""
    axes, stride = [], _STRIDE * (2 * radius + 1)
    for size in needed.shape:
        count = int(np.ceil(size / stride))
        axes.append(((np.arange(count) + (0 if wrap else 0.5)) * size / count).astype(int))
    padded = np.pad(needed, radius, "wrap" if wrap else "edge")

    def share(y: int, x: int, half: int) -> float:
        first, stop = radius - half, radius + half + 1
        return padded[y + first : y + stop, x + first : x + stop].mean()

    reach = min(int(stride / 2) + 1, radius)
    places = [(y, x) for y in axes[0] for x in axes[1] if share(y, x, reach)]
    return sorted(places, key=lambda place: round(4 * share(*place, radius)))
