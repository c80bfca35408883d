"""Finding the photos whose mask or camera the others contradict."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from patchloom.freeview.domain import visual_hull
from patchloom.freeview.domain.visual_hull import Silhouette
from patchloom.geometry.voxels.grid import Grid
from patchloom.native.threads import parallel_map

_RESOLUTION = 112
"""Voxels across the hull that photos are judged by."""
_PHOTOS_PER_OUTLIER = 4
"""With fewer photos than this for each, a majority proves nothing."""
_MAX_REFERENCE_VIEWS = 24
"""Bounds the time, which would grow with the square of the photos."""
_MOST_CUT = 0.02
"""The share of the other masks that one photo may leave without anything behind them."""
_LEAST_FILLED = 0.85
_USUALLY_FILLED = 0.95
"""The share of a mask that the hull must fill, if it fills that much of the others."""

CUTS = "would cut away what the others show"
EXCEEDS = "shows what the others do not"


def find_outlier_views(silhouettes: Sequence[Silhouette]) -> dict[int, str]:
    """Return the numbers of the photos that are outvoted, each with `CUTS` or `EXCEEDS`."""
    most = len(silhouettes) // _PHOTOS_PER_OUTLIER
    max_dissent = min(most, max(2, len(silhouettes) // 10))
    bounds = visual_hull.search_bounds(silhouettes, max_dissent) if most else None
    if bounds is None:
        return {}
    grid = Grid.around(*bounds, _RESOLUTION, margin=1)
    among = visual_hull.carve_hull(silhouettes, grid, visual_hull.HALF_DIAGONAL, max_dissent)
    points = grid.points(np.flatnonzero(among))
    if not len(points):
        return {}
    carved_by = np.array(
        [
            visual_hull.carve_by_view(o, grid, visual_hull.HALF_DIAGONAL, among)[among]
            for o in silhouettes
        ]
    )
    found: dict[int, str] = {}
    while len(found) < most:
        trusted = [number for number in range(len(silhouettes)) if number not in found]
        references = [
            silhouettes[n] for n in trusted[:: 1 + (len(trusted) - 1) // _MAX_REFERENCE_VIEWS]
        ]
        losses = parallel_map(
            partial(_lost_mask_fractions, points, grid.spacing, carved_by, carved_by.sum(axis=0)),
            references,
        )
        cuts = np.median(losses, axis=0)
        if cuts.max() < _MOST_CUT:
            break
        found[int(cuts.argmax())] = CUTS
        carved_by[cuts.argmax()] = False
    agreed = points[~carved_by.any(axis=0)]
    if not len(agreed):
        return {}
    filled = np.array(
        parallel_map(lambda o: visual_hull.mask_coverage(o, agreed, grid.spacing), silhouettes)
    )
    if np.median(filled) < _USUALLY_FILLED:
        return {}  # The fault is general, and `find_bounds` says so.
    for number in np.argsort(filled)[:most]:
        if filled[number] < _LEAST_FILLED and len(found) < most:
            found.setdefault(int(number), EXCEEDS)
    return found


def _lost_mask_fractions(
    points: np.ndarray,
    spacing: float,
    carved_by: np.ndarray,
    counts: np.ndarray,
    silhouette: Silhouette,
) -> np.ndarray:
    """Return, for each photo, the share of this mask that lacks a voxel because it carved that.

    Each tile of the mask is charged to the photos that carve its least carved voxel.
    """
    tiles, areas = visual_hull.mask_tiles(silhouette, points, spacing)
    best = np.full(len(areas), -1)
    for count in range(counts.max(), -1, -1):
        chosen = np.flatnonzero((counts == count) & (tiles >= 0))
        best[tiles[chosen]] = chosen
    return carved_by[:, best[best >= 0]] @ areas[best >= 0] / areas.sum()
