"""A first field made of large blocks, each matched to what lies around it (Efros and Freeman).

Small patches cannot see that bricks run in courses. Blocks several bricks wide can, and the search
that follows has only their seams to mend.
"""

import numpy as np

from patchloom.patches.features import NOWHERE, Source, within
from patchloom.progress import Progress, preview
from patchloom.texture.blocks import Blocks, detail_steps, with_edges

_STRIDE = 0.62
"""The distance between blocks, in block widths."""
_JITTER = 1.1
"""Blocks whose costs are within this factor are chosen among by chance."""

_PEERS = 0.001
"""When growing, this share of the best blocks count as equal. Else the perfect match, which only
goes on copying the example, would always win."""
_SPREAD = 0.2
"""When growing, what each earlier use adds to a block's cost, as a share of the variance. It keeps
adding up, so a plain part cannot take over however well it matches itself."""

_MODESTY = 0.08
"""When filling, unknown pixels count this much as the mean of the known, to keep oddities out."""
_HEARSAY = 0.4
"""When filling, what earlier blocks laid down counts this much against the picture's own pixels."""
_KINSHIP = 10.0
"""When filling, how much a block's grain must be that of its place: not smoother, nor turned."""
_NEARNESS, _NOVELTY = 1.0, 0.3
"""When filling, how much better a block must match from across the picture, or to be used again."""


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
    blocks, radius, growing = Blocks(source), source.radius, hole.all()
    canvas, known = with_edges(target), ~hole
    field, claim = np.full(hole.shape, NOWHERE, np.int32), np.zeros(hole.shape)
    offsets, (height, width) = np.arange(-radius, radius + 1), hole.shape
    depth = np.outer(*[1 - np.abs(offsets) / (radius + 1)] * 2)
    steps = detail_steps(canvas)
    places = _places(needed, radius, wrap)
    for number, (y, x) in enumerate(places):
        progress("Laying out blocks", number / len(places))
        rows, columns = (y + offsets) % height, (x + offsets) % width
        where, inside = (
            np.ix_(rows, columns),
            wrap | np.outer(rows == y + offsets, columns == x + offsets),
        )
        block, trust = canvas[where], (known[where] & inside).astype(np.float32)
        if growing:
            costs = _growing_costs(blocks, block, trust, uniformity)
        else:
            away = np.hypot(blocks.tops + radius - y, blocks.lefts + radius - x) / max(hole.shape)
            trust[hole[where]] *= _HEARSAY
            costs = _filling_costs(
                blocks, block, trust, away, _grain_near(steps, hole, y, x, radius)
            )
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
        preview(lambda: canvas[..., :-1][..., :3].astype(np.uint8))
    return field


def _growing_costs(
    blocks: Blocks, block: np.ndarray, trust: np.ndarray, uniformity: float
) -> np.ndarray:
    costs, used = blocks.costs(block, trust), blocks.used()
    peers = int(_PEERS * len(costs))
    costs = np.maximum(costs, np.partition(costs, peers)[peers])
    return costs + _SPREAD * uniformity * blocks.variance * (used - used.min())


def _filling_costs(
    blocks: Blocks, block: np.ndarray, trust: np.ndarray, away: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    factors = 1 + _NEARNESS * away + _NOVELTY * blocks.used()
    if trust.any():
        factors *= 1 + _KINSHIP * np.square(blocks.grain - wanted[:, None]).sum(axis=0)
        block = np.where(trust[..., None] > 0, block, block[trust > 0].mean(axis=0))
        trust = np.maximum(trust, _MODESTY)
    return blocks.costs(block, trust) * factors


def _grain_near(steps: np.ndarray, hole: np.ndarray, y: int, x: int, radius: int) -> np.ndarray:
    """Return the grain of the picture's own pixels around a place, looking as far as it takes."""
    while True:
        near = np.s_[max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1]
        known = ~within(hole[near], 3)  # `steps` feel the hole from this far.
        if known.mean() > 0.3 or radius > max(hole.shape):
            return np.log(1 + steps[near][known if known.any() else ~hole[near]].mean(axis=0))
        radius += radius // 2 + 1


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
    return sorted(places, key=lambda place: round(4 * share(place[0], place[1], radius)))
