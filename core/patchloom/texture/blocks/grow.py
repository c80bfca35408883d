"""Growing a texture, or making one seamless, from graph-cut blocks."""

import math
from collections.abc import Sequence

import numpy as np

from patchloom.imaging.morphology import dilate
from patchloom.imaging.poisson import Wrap
from patchloom.patches.features import NO_MATCH
from patchloom.progress import Progress, subrange
from patchloom.texture.blocks.canvas import TILE_SHARE, Layout, lay_blocks
from patchloom.texture.blocks.source import LEAST_SIDE, BlockSource, block_side
from patchloom.texture.carried import Carried
from patchloom.texture.examples import stretch_contrast
from patchloom.texture.maps import matching_features
from patchloom.texture.options import TextureOptions
from patchloom.texture.prepare.sources import SourcePicture
from patchloom.texture.structure.arrange import arrange
from patchloom.texture.structure.placement import Placement

SHARED_BORDER = 1 / 48
"""Of the side: what variants of a tile have in common."""
_MEDIUM_SIDES = 5
_MOST_MEDIUMS = 6
"""An output of more medium fields than this, each so many blocks wide, is made in two stages."""


def grow_by_blocks(
    sources: list[SourcePicture],
    maps: Carried,
    shape: tuple[int, ...],
    wrap: Wrap,
    band: np.ndarray | None,
    options: TextureOptions,
    is_strict: bool,
    count: int,
    progress: Progress,
) -> tuple[list[SourcePicture], list[np.ndarray]] | None:
    """Return the sources as they were arranged, and fields into them; or `None` if no block fits.

    With a `band`, the first source stays in place, and only changes there. Without one there are
    `count` fields, which are the same along their edges.
    """
    if block_side([source.allowed for source in sources], math.inf) < LEAST_SIDE:
        return None
    progress("Finding the pattern", 0.05)
    sources, placement = arrange(sources, (shape[1], shape[0]), wrap, options, is_strict)
    most = max(TILE_SHARE * max(shape), LEAST_SIDE)
    if not (blocks := block_source(sources, maps, options.uniformity, most)):
        return None
    rng = np.random.default_rng(options.seed)
    progress = subrange(progress, 0.1, 1)
    if band is None:
        parts = [subrange(progress, n / count, (n + 1) / count) for n in range(count)]
        fields = [_cover(blocks, shape, wrap, placement, options.effort, rng, parts[0])]
        for part in parts[1:]:
            depths = measure_depths(shape) - SHARED_BORDER * min(shape)
            is_anew = depths > min(blocks.side / 2, depths.max() / 2)
            fields.append(np.where(is_anew, NO_MATCH, fields[0]).astype(np.int32))
            lay_blocks(
                blocks, Layout(fields[-1], wrap, placement, depths > 0), options.effort, rng, part
            )
        return sources, fields
    # A seam is blended with the pixel beside it, which must lie in the band too.
    changeable = ~dilate(~band, 1)
    changeable = changeable if changeable.any() else band
    is_needed = ~sources[0].allowed
    for axis in np.flatnonzero(wrap):
        lines = np.moveaxis(is_needed, axis, 0)
        lines[: blocks.cut_step] = lines[-blocks.cut_step :] = True
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    nnf = np.where(is_needed & changeable, NO_MATCH, rows * blocks.width + columns).astype(np.int32)
    lay_blocks(blocks, Layout(nnf, wrap, placement, changeable), options.effort, rng, progress)
    return sources, [nnf]


def measure_depths(shape: tuple[int, ...]) -> np.ndarray:
    """Return each pixel's distance from the nearest edge."""
    lines = (np.arange(side, dtype=np.float32) for side in shape)
    return np.minimum.outer(*(np.minimum(line, line[::-1]) for line in lines))


def _cover(
    blocks: BlockSource,
    shape: tuple[int, ...],
    wrap: Wrap,
    placement: Placement,
    effort: float,
    rng: np.random.Generator,
    progress: Progress,
) -> np.ndarray:
    """Return a new field. A very large one is made from larger blocks of a medium one."""
    medium = (_MEDIUM_SIDES * blocks.side,) * 2
    if placement.trim or math.prod(shape) < _MOST_MEDIUMS * math.prod(medium):
        nnf = np.full(shape, NO_MATCH, np.int32)
        lay_blocks(blocks, Layout(nnf, wrap, placement), effort, rng, progress)
        return nnf
    first = _cover(
        blocks, medium, (False, False), placement, effort, rng, subrange(progress, 0, 0.3)
    )
    placement = placement._replace(phases=np.zeros((1, len(placement.frequencies))))
    larger = blocks.through(first)
    return first.take(
        _cover(larger, shape, wrap, placement, effort, rng, subrange(progress, 0.3, 1))
    )


def block_source(
    sources: Sequence[SourcePicture], maps: Carried, uniformity: float, widest: float
) -> BlockSource | None:
    """Return `None` if only blocks fit that are too small to be of use."""
    allowed = [source.allowed for source in sources]
    if (side := block_side(allowed, widest)) < LEAST_SIDE:
        return None
    styles = stretch_contrast(matching_features([source.pixels for source in sources]), allowed)
    height_channel = styles[0].shape[2] if maps.heights else None
    return BlockSource(maps.add_to(styles, sources), allowed, side, uniformity, height_channel)
