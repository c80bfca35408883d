"""Finding the photos whose mask or camera the others contradict."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from patchloom.freeview import hull
from patchloom.freeview.hull import Silhouette
from patchloom.geometry.grid import Grid
from patchloom.native.threads import each

_RESOLUTION = 112
_PHOTOS_PER_SUSPECT = 4
"""With fewer photos than this for each, a majority proves nothing."""
_MOST_WITNESSES = 24
_MOST_CUT = 0.02
"""The share of the other masks that one photo may leave without anything behind them."""
_LEAST_FILLED, _USUALLY_FILLED = 0.85, 0.95
"""The share of a mask that the hull must fill, if it fills that much of the others."""

CUTS = "would cut away what the others show"
EXCEEDS = "shows what the others do not"


def suspects(outlines: Sequence[Silhouette]) -> dict[int, str]:
    """Return the numbers of the photos that are outvoted, each with `CUTS` or `EXCEEDS`."""
    most = len(outlines) // _PHOTOS_PER_SUSPECT
    lenient = min(most, max(2, len(outlines) // 10))
    bounds = hull.search_bounds(outlines, lenient) if most else None
    if bounds is None:
        return {}
    grid = Grid.around(*bounds, _RESOLUTION, margin=1)
    among = hull.visual_hull(outlines, grid, hull.HALF_DIAGONAL, lenient)
    points = grid.points(np.flatnonzero(among))
    if not len(points):
        return {}
    vetoes = np.array([hull.vetoed(o, grid, hull.HALF_DIAGONAL, among)[among] for o in outlines])
    found: dict[int, str] = {}
    while len(found) < most:
        trusted = [number for number in range(len(outlines)) if number not in found]
        witnesses = [outlines[n] for n in trusted[:: 1 + (len(trusted) - 1) // _MOST_WITNESSES]]
        blames = each(partial(_blame, points, grid.spacing, vetoes, vetoes.sum(axis=0)), witnesses)
        cuts = np.median(blames, axis=0)
        if cuts.max() < _MOST_CUT:
            break
        found[int(cuts.argmax())] = CUTS
        vetoes[cuts.argmax()] = False
    agreed = points[~vetoes.any(axis=0)]
    if not len(agreed):
        return {}
    filled = np.array(each(lambda o: hull.explained(o, agreed, grid.spacing), outlines))
    if np.median(filled) < _USUALLY_FILLED:
        return {}  # The fault is general, and `find_bounds` says so.
    for number in np.argsort(filled)[:most]:
        if filled[number] < _LEAST_FILLED and len(found) < most:
            found.setdefault(int(number), EXCEEDS)
    return found


def _blame(
    points: np.ndarray, spacing: float, vetoes: np.ndarray, counts: np.ndarray, outline: Silhouette
) -> np.ndarray:
    """Return, for each photo, the share of this mask that lacks a voxel because of its veto.

    Each tile of the mask is charged to those who veto its least disputed voxel.
    """
    tiles, areas = hull.tiles(outline, points, spacing)
    best = np.full(len(areas), -1)
    for count in range(counts.max(), -1, -1):
        chosen = np.flatnonzero((counts == count) & (tiles >= 0))
        best[tiles[chosen]] = chosen
    return vetoes[:, best[best >= 0]] @ areas[best >= 0] / areas.sum()
