"""Depth maps of an object, from its fine detail first and from its shading second.

Fine detail holds under any light. Shading is all that a plain hollow shows, but it misleads if the
light moves with the camera, as a flash does or a room does about a turntable.
"""

from collections.abc import Sequence

import numpy as np

from patchloom.freeview.domain.box import farthest_cameras
from patchloom.freeview.domain.mvs import DepthMap, depth_maps
from patchloom.freeview.surface.views import SurfaceView
from patchloom.geometry.voxels.grid import Grid
from patchloom.progress import Progress, subrange

_MOST_DEPTH_MAPS = 32
_RESOLUTIONS = (140, 330)
"""Voxels across. From each of these on, stereo runs one more level."""
_LIGHT_AT_REST = 0.95
"""Shading is used if photos confirm each other at least this well with it as without."""
_WELL_CONFIRMED = 3


def run_stereo(views: Sequence[SurfaceView], grid: Grid, progress: Progress) -> list[DepthMap]:
    photos = [
        views[n].photo for n in farthest_cameras([view.camera for view in views], _MOST_DEPTH_MAPS)
    ]
    levels = 1 + int(np.searchsorted(_RESOLUTIONS, max(grid.shape)))
    centre = np.array(grid.shape) / 2
    by_detail = depth_maps(
        photos, centre, 0, subrange(progress, 0, 0.5), levels, is_masked=True, keeps_shading=False
    )
    by_shading = depth_maps(photos, centre, 0, subrange(progress, 0.5, 1), levels, is_masked=True)
    if _total_support(by_shading) < _LIGHT_AT_REST * _total_support(by_detail):
        return by_detail
    for ours, other in zip(by_detail, by_shading, strict=True):
        is_better = ours.support < np.minimum(other.support, _WELL_CONFIRMED)
        ours.points[is_better] = other.points[is_better]
        ours.support[is_better] = other.support[is_better]
    return by_detail


def _total_support(maps: Sequence[DepthMap]) -> int:
    return sum(int(each.support.sum()) for each in maps)
