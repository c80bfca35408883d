"""Which faces of a mesh can be seen from outside, by z-buffers from 14 directions."""

import numpy as np

from patchloom.geometry.camera import look_at
from patchloom.geometry.mesh import area_vectors, turned, unit
from patchloom.geometry.rasterising import rasterise

_SIZE = 320
_DIRECTIONS = [
    unit(np.subtract(step, 1.0)) for step in np.ndindex(3, 3, 3) if (sum(step) - 3) % 2
]  # Toward the faces and the corners of a cube.
_OWN_BIAS, _LAYER_BIAS = 2.0, 0.1
"""How many pixels a face may lie behind the z-buffer: of its own shell, and of another."""


def visibility(
    vertices: np.ndarray, faces: np.ndarray, shells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Count, per face, the views that show its front and those that show its back."""
    corners = vertices[faces]
    normals, centres = area_vectors(corners), corners.mean(axis=1).astype(np.float32)
    fronts, backs = np.zeros((2, len(faces)), np.int32)
    owners = np.append(shells, -1)
    for direction in _DIRECTIONS:
        axes = look_at(np.zeros(3), direction, np.array([0.0, 1, 0]))[:3, :3].T
        flat = turned(vertices, axes).T.copy()
        low, extent = flat.min(axis=1), np.ptp(flat, axis=1)
        scale = (_SIZE - 2) / max(extent[0], extent[1], 1e-9)
        width, height = (int(side * scale) + 3 for side in extent[:2])
        pixels = (flat.T - low) * scale + 1
        raster = rasterise(pixels.take(faces, axis=0), width, height)
        x, y, depth = (np.einsum("ij,nj->in", axes, centres) - low[:, None]) * scale + 1
        at = y.astype(np.int32) * width + x.astype(np.int32)
        covering = raster.faces.take(at)
        bias = np.where(owners[covering] == shells, _OWN_BIAS, _LAYER_BIAS)
        seen = depth < raster.depth.take(at) + bias
        seen &= covering >= 0  # Beside the outline the z-buffer says nothing.
        drawn = raster.faces.ravel()
        seen[drawn[drawn >= 0]] = True
        away = np.einsum("fi,i", normals, direction) > 0
        fronts += seen & ~away
        backs += seen & away
    return fronts, backs
