"""Reading a collection of textured objects as examples."""

from collections.abc import Generator

import bpy

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import Mesh

from ...scene.material.read import MaterialReader
from ...scene.mesh.arrays import SURFACES, at_rest, evaluating
from ...scene.mesh.object_groups import group_objects
from .targets import as_mesh


def read_examples(
    context: bpy.types.Context, collection: bpy.types.Collection, size: int, join: bool
) -> Generator[tuple[str, float], None, tuple[list[Mesh], dict[int, int]]]:
    """Also return which example each object is part of, by its `session_uid`."""
    bones = (b for m in collection.all_objects if m.pose for b in m.pose.bones)
    widgets = {bone.custom_shape for bone in bones}
    members = [m for m in collection.all_objects if m.type in SURFACES and m not in widgets]
    meshes: list[Mesh] = []
    owners: dict[int, int] = {}
    with at_rest(members), evaluating(context, members) as graph:
        folders = [child.all_objects for child in collection.children]
        looks = MaterialReader(graph, size)
        found = group_objects(members, join, folders)
        for number, group in enumerate(found):
            yield "Reading the examples", number / len(found)
            parts = [(obj, part) for obj in group for part in looks.parts(obj)]
            if any(obj.type == "MESH" or len(part.faces) for obj, part in parts):
                owners |= {obj.session_uid: len(meshes) for obj in group}
                meshes.append(as_mesh(context, parts))
    if not meshes:
        raise InputError(f"{collection.name}: it holds no examples. Put textured meshes in it.")
    return meshes, owners
