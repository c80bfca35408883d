"""A mesh's triangles, with the UVs through which its materials read some images."""

from collections.abc import Sequence

import bpy
import numpy as np

from patchloom.errors import InputError

from ..material.image_uvs import ImageUVs, image_uvs
from .arrays import as_edited, as_part, foreach_get, render_layer


def triangle_slots(mesh: bpy.types.Mesh) -> np.ndarray:
    mesh.calc_loop_triangles()
    return foreach_get(mesh.loop_triangles, "material_index", 1, np.int32)[:, 0]


def image_layouts(
    obj: bpy.types.Object, images: Sequence[bpy.types.Image], slot: int | None
) -> tuple[np.ndarray | None, list[np.ndarray | None]]:
    """Return the corners of the faces that show the first image, and each image's UVs for them.

    With `slot`, only the faces of that material count. UVs are `None` for an image that is
    projected in another way.
    """
    with as_edited(obj) as mesh:
        return find_layouts(obj, mesh, images, slot)


def find_layouts(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, images: Sequence[bpy.types.Image], slot: int | None
) -> tuple[np.ndarray | None, list[np.ndarray | None]]:
    """As `image_layouts`, for a mesh of the object, such as its evaluated one."""
    slots = triangle_slots(mesh).clip(0, max(len(obj.material_slots) - 1, 0))
    materials = {n: s.material for n, s in enumerate(obj.material_slots) if slot in (None, n)}
    try:
        materials = {
            n: material for n, material in materials.items() if image_uvs(material, images[0])
        }
    except InputError:
        return None, [None] * len(images)
    is_shown = np.isin(slots, list(materials)) if materials else np.ones(len(slots), bool)
    if not is_shown.any() or not mesh.uv_layers:
        return None, [None] * len(images)

    def uv_of(image: bpy.types.Image) -> np.ndarray | None:
        uv = np.zeros((len(slots), 3, 2))
        try:
            readers = {n: image_uvs(material, image) for n, material in materials.items()}
        except InputError:
            return None
        active = ImageUVs(mesh.uv_layers.active.name, np.eye(4))
        for number, reader in (readers or {-1: active}).items():
            layer_uv = reader and as_part(mesh, np.eye(4), reader.layer or render_layer(mesh)).uv
            if reader is None or layer_uv is None:
                return None
            chosen = (slots == number) | (number < 0)
            uv[chosen] = layer_uv[chosen] @ reader.matrix[:2, :2].T + reader.matrix[:2, 3]
        return np.nan_to_num(uv[is_shown])

    corners = as_part(mesh, np.array(obj.matrix_world), None).corners
    return corners[is_shown], list(map(uv_of, images))
