"""A free-view model as a Blender object.

The object's mesh is a coloured likeness for the viewport. The model itself, as the bytes of its
.npz, is on a hidden text block that the mesh points to. So it is saved, appended and duplicated
with the object, and Blender does not copy it each time that it evaluates the mesh.
"""

import bpy

_POINTER = "patchloom_model"
_BYTES = "patchloom_npz"


def is_model(obj: bpy.types.Object | None) -> bool:
    return obj is not None and obj.type == "MESH" and obj.data.get(_POINTER) is not None


def models_in(scene: bpy.types.Scene) -> list[bpy.types.Object]:
    return [obj for obj in scene.objects if is_model(obj)]


def model_bytes(obj: bpy.types.Object) -> bytes:
    data = obj.data[_POINTER].get(_BYTES)
    return data if isinstance(data, bytes) else b""


def attach(mesh: bpy.types.Mesh, data: bytes) -> None:
    holder = bpy.data.texts.new(f".{mesh.name}")
    holder.use_fake_user = False
    holder[_BYTES] = data
    mesh[_POINTER] = holder
