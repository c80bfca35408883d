"""A small picture of a textured mesh, to check it by."""

import numpy as np

from patchloom.geometry.meshes.mesh import Mesh, area_vectors, normalize, transform_vectors
from patchloom.geometry.meshes.rasterize import rasterize
from patchloom.imagemap.painting.material_sampler import MaterialSampler, channel_layout
from patchloom.imaging.image import to_bytes
from patchloom.patches.pyramid import downsample

_TURN = 0.3
"""Radians off the straight view, so that a side shows too."""
_AMBIENT = 0.55
_FILL = 0.96
_LYING = 0.3
"""A mesh that is this flat along Y has Z up."""


def draw_both_sides(mesh: Mesh, side: int, background: int) -> np.ndarray:
    """Return uint8 `(side, 2 * side, 3)`: the broad side and its opposite, lit from the eye."""
    corners = mesh.corners
    extents = np.ptp(corners, axis=(0, 1))
    if extents[1] < _LYING * extents[::2].min():
        corners = corners[..., [0, 2, 1]] * (1, 1, -1)
    is_long = extents[2] > extents[0] and extents[2] > extents[1] >= _LYING * extents[0]
    paint = MaterialSampler(mesh, 4 * side)
    views = []
    for turn in _TURN + np.pi * (np.array([0, 1]) + is_long / 2):
        cos, sin = np.cos(turn), np.sin(turn)
        seen = transform_vectors(corners, np.array([[cos, 0, sin], [0, -1, 0], [sin, 0, -cos]]))
        low, high = seen.min(axis=(0, 1)), seen.max(axis=(0, 1))
        scale = 2 * side * _FILL / max((high - low)[:2].max(), 1e-30)
        raster = rasterize((seen - (low + high) / 2) * scale + side, 2 * side, 2 * side)
        hit = raster.faces >= 0
        faces = raster.faces[hit]
        light = _AMBIENT + (1 - _AMBIENT) * np.abs(normalize(area_vectors(seen))[faces, 2:])
        picture = np.full((2 * side, 2 * side, 3), background, np.uint8)
        picture[hit] = to_bytes(
            light * paint.read(faces, raster.weights[hit], channel_layout(["colour"]))
        )
        views.append(downsample(picture))
    return np.hstack(views)
