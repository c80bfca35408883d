"""A free-view model as a Blender object.

The object's mesh is a coloured likeness for the viewport. The model itself, as the bytes of its
.npz, is on a hidden text block that the mesh points to. So it is saved, appended and duplicated
with the object, and Blender does not copy it each time that it evaluates the mesh.
"""

from collections.abc import Iterator
from typing import Any

import bpy

_POINTER = "patchloom_model"
_BYTES = "patchloom_npz"
_PEAK = "patchloom_peak"


def is_model(obj: bpy.types.Object | None) -> bool:
    return obj is not None and obj.type == "MESH" and obj.data.get(_POINTER) is not None


def models_in(scene: bpy.types.Scene) -> list[bpy.types.Object]:
    return [obj for obj in scene.objects if is_model(obj)]


def model_bytes(obj: bpy.types.Object) -> bytes:
    data = obj.data[_POINTER].get(_BYTES)
    return data if isinstance(data, bytes) else b""


def model_peak(obj: bpy.types.Object) -> float | None:
    """Return `None` unless the model holds a scene's linear light."""
    peak: float | None = obj.data[_POINTER].get(_PEAK)
    return peak


def model_key(obj: bpy.types.Object) -> int:
    """Return a number that objects share if they share their model."""
    return int(obj.data[_POINTER].session_uid)


def shown_models(
    graph: bpy.types.Depsgraph, space: bpy.types.SpaceView3D | None = None
) -> Iterator[tuple[bpy.types.Object, Any]]:
    """Yield each instance of a model that a render or a 3D view shows, with its world matrix."""
    import numpy as np

    for instance in graph.object_instances:
        if instance.show_self and is_model(obj := instance.object.original):
            owner = instance.parent if instance.is_instance else instance.object
            placement = np.array(instance.matrix_world)
            is_visible = space is None or owner.visible_in_viewport_get(space)
            if is_visible and np.linalg.matrix_rank(placement[:3, :3]) == 3:  # Zero scale hides.
                yield obj, placement


def attach(mesh: bpy.types.Mesh, data: bytes, peak: float | None) -> None:
    holder = bpy.data.texts.new(f".{mesh.name}")
    holder.use_fake_user = False
    holder[_BYTES] = data
    if peak:
        holder[_PEAK] = peak
    mesh[_POINTER] = holder
