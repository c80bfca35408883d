"""The planes that close a surface: the model's own limits, and the base that it stands on."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

from patchloom.freeview.model import Model
from patchloom.freeview.surface.views import SurfaceView
from patchloom.geometry.meshes.mesh import area_vectors, lengths
from patchloom.geometry.meshes.rasterize import rasterize_view
from patchloom.geometry.upright import upright_matrix
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.morphology import dilate3d, surface_voxels
from patchloom.native.threads import parallel_map

_MOST_PLANES = 16
_ALONG_AXIS = np.cos(np.radians(5))
"""Hand-held cameras tell which way is up to about this angle."""
_INSIDE_MASK = -0.3
"""In pixels. A ray nearer to the outline may graze the hull far below the object."""
_LOWEST_VIEWS = 0.1
"""The share of the views that may see too low, because their masks hold a shadow."""
_STANDS_ON = 0.04
"""Of the object's size. If it is seen to reach this near to the ground, it stands on it."""


def find_limits(model: Model, grid: Grid) -> np.ndarray:
    """Return the largest faces of the volume's convex hull, which hold the cuts of a box.

    Each is `(x, y, z, offset)` in the grid's voxels, and positive outside.
    """
    volume = model.volume
    points = volume.grid.points(np.flatnonzero(surface_voxels(dilate3d(volume.stored))))
    hull = ConvexHull((points - grid.origin) / grid.spacing)
    planes, group = np.unique(hull.equations.round(6), axis=0, return_inverse=True)
    areas = np.bincount(group.ravel(), lengths(area_vectors(hull.points[hull.simplices])))
    return planes[np.argsort(-areas, kind="stable")[:_MOST_PLANES]]


def find_up(model: Model) -> np.ndarray:
    """Return the ground's normal; or else how the cameras were held, or the axis next to that."""
    if model.ground:
        return np.array(model.ground[:3])
    up = upright_matrix(np.array([photo.camera.pose for photo in model.photos]))[2, :3]
    up /= np.linalg.norm(up)
    return np.round(up) + 0.0 if np.abs(up).max() > _ALONG_AXIS else up


def find_base(
    model: Model, grid: Grid, views: Sequence[SurfaceView], points: np.ndarray, faces: np.ndarray
) -> np.ndarray | None:
    """Return the level plane through the lowest point that the photos see of a mesh.

    Below it, the hull is a cone that no photo can tell from empty space. If a photo looks from
    beneath that plane, there is none.
    """
    up = find_up(model)
    heights = points @ up

    def find_lowest(view: SurfaceView) -> float:
        raster = rasterize_view(view.camera, points, faces)
        shows = (raster.faces >= 0) & (view.distance < _INSIDE_MASK)
        seen = np.einsum("ni,ni->n", heights[faces[raster.faces[shows]]], raster.weights[shows])
        return float(seen.min(initial=heights.max()))

    base = float(np.quantile(parallel_map(find_lowest, views), _LOWEST_VIEWS))
    if model.ground:
        ground = (model.ground[3] - grid.origin @ up) / grid.spacing
        base = ground if base < ground + _STANDS_ON * max(grid.shape) else base
    centre = points.mean(axis=0)
    on_base = centre + (base - centre @ up) * up
    if any(view.camera.direction_to(on_base) @ up > 0 for view in views) and not model.ground:
        return None
    return np.append(-up, base)
