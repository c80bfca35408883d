"""Bringing a closed mesh within a budget of faces, whatever its topology."""

import numpy as np
from scipy import ndimage

from patchloom.freeview.mesh.dense import DenseMesh
from patchloom.geometry.meshes.charts import Triangles
from patchloom.geometry.meshes.decimation import decimate
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.surface_nets import extract_surface, triangulate

_CLOSING_RESOLUTIONS = (64, 32, 16, 8, 4)
_FACES_PER_HANDLE = 40
"""With fewer faces than this for each tunnel, a mesh folds into shards."""
_LEAST_PIECE = 0.02


def simplify(dense: DenseMesh, mesh: Triangles, most: int) -> Triangles:
    """Reduce a mesh of the dense surface. If its tunnels need too many faces, close them first."""
    for resolution in (*_CLOSING_RESOLUTIONS, None):
        handles = 1 + len(mesh[1]) / 4 - len(mesh[0]) / 2
        if handles * _FACES_PER_HANDLE <= most or len(mesh[1]) <= most or not resolution:
            mesh = decimate(*mesh, most)
        if len(mesh[1]) <= most or not resolution:
            break
        mesh = _close_gaps(dense.points, resolution)
    return mesh


def _close_gaps(points: np.ndarray, resolution: int) -> Triangles:
    """Return the surface of a morphological closing, by a ball about a voxel in radius."""
    grid = Grid.around(points.min(axis=0), points.max(axis=0), resolution, margin=3)
    solid = np.zeros(grid.shape, bool)
    solid.flat[grid.cells_of(points)] = True
    solid = ndimage.binary_erosion(ndimage.binary_fill_holes(ndimage.binary_dilation(solid)))
    field = 0.5 - ndimage.gaussian_filter(solid.astype(np.float32), 0.6)
    places, quads = extract_surface(field, _LEAST_PIECE)
    return grid.origin + grid.spacing * places, triangulate(places, quads)
