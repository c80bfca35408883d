"""A light mesh of a model's surface with colours at its points, to stand for it in a viewport."""

import numpy as np
from scipy.spatial import KDTree

from patchloom.freeview.mesh.bake import choose_photos, spread_colours
from patchloom.freeview.mesh.dense import DenseMesh
from patchloom.freeview.mesh.observations import observe
from patchloom.freeview.model import Model, Surface
from patchloom.geometry.meshes.decimation import decimate
from patchloom.imaging.highlights import expand_highlights
from patchloom.progress import Progress

_MOST_FACES = 120_000
_EVENNESS = 0.2
"""Keeps points on flat parts, which they have to colour."""


def make_proxy(
    model: Model, surface: Surface, progress: Progress
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return points, triangles, and each point's sRGB colour, which may be above 1."""
    dense = DenseMesh.of(surface)
    observations = observe(dense, choose_photos(model, dense), progress)
    colours = spread_colours(
        dense, observations.colours + observations.detail[:, None], observations.seen
    )
    points, faces = decimate(dense.points, dense.faces, _MOST_FACES, _EVENNESS)
    colours = expand_highlights(
        colours[KDTree(dense.points).query(points)[1]].clip(0, 1), model.peak
    )
    return points @ dense.to_world[:3, :3] + dense.to_world[:3, 3], faces, colours
