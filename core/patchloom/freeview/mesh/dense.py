"""The dense surface that maps are baked from."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from patchloom.freeview.model import Surface
from patchloom.geometry.meshes.mesh import area_vectors, lengths, vertex_normals
from patchloom.geometry.meshes.smoothing import neighbour_means


class DenseMesh(NamedTuple):
    """It is centred, and scaled so that its points are about 1 apart."""

    points: np.ndarray
    faces: np.ndarray
    normals: np.ndarray
    means: sparse.csr_matrix
    """From `neighbour_means`."""
    to_world: np.ndarray

    @classmethod
    def of(cls, surface: Surface) -> "DenseMesh":
        points = surface.points.astype(np.float64)
        faces = surface.faces.astype(np.int64)
        spacing = np.sqrt(lengths(area_vectors(points[faces])).sum() / len(points))
        to_world = np.diag([spacing] * 3 + [1])
        to_world[:3, 3] = (points.min(axis=0) + points.max(axis=0)) / 2
        points = (points - to_world[:3, 3]) / spacing
        return cls(
            points,
            faces,
            vertex_normals(points, faces),
            neighbour_means(faces, len(points)),
            to_world,
        )

    @property
    def size(self) -> float:
        return float(np.ptp(self.points, axis=0).max())
