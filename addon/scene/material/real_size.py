"""How large an image is on an object."""

import bpy
import numpy as np

from patchloom.geometry.meshes.mesh import area_vectors, lengths, uv_areas

from ..mesh.arrays import as_edited, as_part, render_layer
from .image_uvs import find_box_scale, find_image_uvs


def measure_uv_spans(obj: bpy.types.Object, layer: str, matrix: np.ndarray) -> np.ndarray | None:
    """Return the mean lengths in the world of 1 in U and in V, after a 2×2 matrix, if any."""
    with as_edited(obj) as mesh:
        part = as_part(mesh, np.array(obj.matrix_world), layer)
    if part.uv is None:
        return None
    uv = np.nan_to_num(part.uv.astype(np.float64)) @ matrix.T
    if not (is_mapped := uv_areas(uv) > 1e-12).any():
        return None
    corners = part.corners[is_mapped]
    steps = uv[is_mapped, 1:] - uv[is_mapped, :1]
    spans = lengths(np.linalg.solve(steps, corners[:, 1:] - corners[:, :1]))
    areas = lengths(area_vectors(corners)) + 1e-30
    return np.exp(np.average(np.log(spans.clip(1e-9)), axis=0, weights=areas))


def measure_image_width(obj: bpy.types.Object, image: bpy.types.Image) -> float | None:
    """Return an image's width in the world, if the mesh's active material shows it."""
    material = obj.active_material
    if not (material and material.node_tree):
        return None
    if found := find_image_uvs(material, image):
        spans = measure_uv_spans(
            obj, found.layer or render_layer(obj.data) or "", found.matrix[:2, :2]
        )
    elif box := find_box_scale(material, image):
        scale, is_local = box
        spans = np.abs(np.divide(obj.matrix_world.to_scale() if is_local else 1, scale))[[0, 2]]
    else:
        return None
    if spans is None or not all(image.size):
        return None
    return float(np.sqrt(spans.prod() * image.size[0] / image.size[1]))
