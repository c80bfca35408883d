"""A small tile that repeats, grown from a swatch whose light has been divided out."""

import numpy as np

from patchloom.imaging.image import to_bytes
from patchloom.patches.features import Source
from patchloom.patches.patchmatch import PatchMatch, SearchParams
from patchloom.patches.pyramid import build_pyramid
from patchloom.patches.search_and_vote import Schedule, SearchAndVote
from patchloom.patches.voting import copy_centres, vote

_LEVELS = 2
_PATCH_RADIUS = 3
_SCHEDULE = Schedule(4, 2, SearchParams(window=32))
_UNIFORMITY = 300.0
_STRIP_SHIFT = 0.382


def grow_ratio_tile(
    ratios: np.ndarray, shape: tuple[int, int], contrast: float, from_strips: bool = False
) -> np.ndarray:
    """`ratios` lie about 1, and `contrast` scales them into the range of the search's bytes.

    A start `from_strips` of the swatch keeps marks that are larger than a patch.
    """
    pyramid = build_pyramid(ratios, _LEVELS)
    coarsest = shape[0] >> (_LEVELS - 1), shape[1] >> (_LEVELS - 1)
    run = SearchAndVote(
        _lay_strips(pyramid[-1].shape, coarsest) if from_strips else None, wrap=True
    )
    for level, picture in reversed(list(enumerate(pyramid))):
        source = Source([to_bytes((picture - 1) * contrast + 0.5)], _PATCH_RADIUS)
        size = shape[0] >> level, shape[1] >> level
        search = run.run_stage(source, size, _vote_features, _SCHEDULE, level, None, _UNIFORMITY)
    return copy_centres(ratios.astype(np.float32), search.nnf)


def _lay_strips(source: tuple[int, ...], shape: tuple[int, int]) -> np.ndarray:
    """Return a field of upright strips, each from another height of the source."""
    height, width = source[0] - 2 * _PATCH_RADIUS, source[1] - 2 * _PATCH_RADIUS
    rows, columns = np.indices(shape)
    rows = (rows + columns // width * round(_STRIP_SHIFT * height)) % height + _PATCH_RADIUS
    return (rows * source[1] + columns % width + _PATCH_RADIUS).astype(np.int32)


def _vote_features(search: PatchMatch, _: int) -> np.ndarray:
    return vote(search.source.pixels, search.nnf, _PATCH_RADIUS, wrap=True, dtype=np.uint8)
