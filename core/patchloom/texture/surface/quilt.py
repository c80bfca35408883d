"""Covering a surface with blocks, each matched and cut in its own chart.

Praun, Finkelstein and Hoppe, "Lapped textures", 2000, doi:10.1145/344779.344987.
"""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import lengths
from patchloom.patches.features import NO_MATCH
from patchloom.progress import Progress
from patchloom.texture.blocks.canvas import MOST_REPAIRS, rim_weights
from patchloom.texture.blocks.seam_cut import Overlap, cut_block
from patchloom.texture.blocks.source import BlockSource
from patchloom.texture.structure.placement import Placement
from patchloom.texture.surface.exponential_map import Flattener
from patchloom.texture.surface.graph import SurfaceGraph

_MOST_BEND = 0.6
"""Radians by which a block's rows may curve over its width, to follow the direction."""
_REFINED_WEIGHT = 0.3
"""Only places of this weight are compared again at full size."""


class SurfaceField(NamedTuple):
    """For each sample of a surface whose unit is the example's pixel."""

    places: np.ndarray
    """x + y × i in the atlas."""
    turns: np.ndarray
    """In the atlas, the direction of the sample's right."""
    blocks: np.ndarray
    """The number of its block, or -1."""


def cover_surface(
    graph: SurfaceGraph,
    source: BlockSource,
    direction: np.ndarray,
    effort: float,
    seed: int,
    progress: Progress,
) -> SurfaceField:
    """Lay blocks outward from one place, and then more over the worst seams."""
    quilt = _Quilt(graph, source, np.random.default_rng(seed))
    normals = graph.links.frames[:, 1, :3]
    # It starts where the direction is clearest, as on a side and not on a top.
    start = graph.points[np.abs(np.einsum("ni,i->n", normals, direction)).argmin()]
    order = np.argsort(lengths(graph.points - start), kind="stable")
    for first in range(0, len(order), 256):
        some = order[first : first + 256]
        while len(some := some[quilt.field.blocks[some] < 0]):
            progress("Laying out blocks", 0.6 * first / len(order))
            quilt.lay(some[0])

    corners = (graph.points - graph.points.min(axis=0)) // (source.side / 4)
    cells = np.unique(corners.astype(np.int64) @ (1 << 40, 1 << 20, 1), return_inverse=True)[1]
    retry_decay = np.ones(cells.max() + 1)
    repairs = round(min(quilt.count, 2 * MOST_REPAIRS) * effort)
    for number in range(repairs):
        progress("Mending the seams", 0.6 + 0.4 * number / repairs)
        priority = np.bincount(cells, quilt.seams) * retry_decay
        if not priority.any():
            break
        retry_decay[priority.argmax()] *= 0.5
        quilt.lay(quilt.rng.choice(np.flatnonzero(cells == priority.argmax())))
    return quilt.field


class _Quilt:
    def __init__(self, graph: SurfaceGraph, source: BlockSource, rng: np.random.Generator) -> None:
        count = len(graph.faces)
        self.field = SurfaceField(
            np.zeros(count, complex), np.ones(count, complex), np.full(count, -1, np.int32)
        )
        self.seams = np.zeros(count)
        self.count = 0
        self.rng = rng
        self._source = source
        self._flattener = Flattener(graph)
        self._indices = np.full(count, NO_MATCH, np.int64)
        self._half = max(source.side / 2 - graph.spacing, 0.5)

    def lay(self, seed: int) -> None:
        source = self._source
        chart = self._flattener.chart(seed, self._half, _MOST_BEND / source.side)
        local = chart.places + source.side / 2 * (1 + 1j)
        rows, columns = local.imag.astype(int), local.real.astype(int)
        offsets = rows * source.width + columns
        old = self._indices[chart.samples]
        reach = np.maximum(np.abs(chart.places.real), np.abs(chart.places.imag))
        weights = rim_weights(reach / max(reach.max(), 1e-9)) * (old >= 0)

        side = source.side // source.search_step
        cells = rows // source.search_step * side + columns // source.search_step
        counts = np.bincount(cells, weights, side**2)
        sums = [
            np.bincount(cells, weights * channel, side**2)
            for channel in source.search_features.at(old).T
        ]
        block = (np.column_stack(sums) / np.maximum(counts, 1e-9)[:, None]).astype(np.float32)
        anywhere = Placement().at(np.zeros(2), np.zeros(2))
        start = source.search(
            block.reshape(side, side, -1), counts.reshape(side, side), anywhere, self.rng
        )
        used = np.flatnonzero(weights > _REFINED_WEIGHT)[::2]
        start = source.refine(start, offsets[used], old[used], anywhere)

        seams = self.seams[chart.samples]
        taken = cut_block(source, Overlap(old, start + offsets, chart.pairs, chart.is_rim), seams)
        self.seams[chart.samples] = seams
        samples = chart.samples[taken]
        top, left = divmod(start, source.width)
        self._indices[samples] = start + offsets[taken]
        self.field.places[samples] = local[taken] + complex(left, top)
        self.field.turns[samples] = chart.turns[taken]
        self.field.blocks[samples] = self.count
        self.count += 1
        source.count_use(start, float(taken.mean()))
