"""What a mesh's own materials, bones and UV seams say of it, for the core to label it by."""

import dataclasses

import bpy
import numpy as np

from patchloom.geometry.meshes.mesh import Part, Sampler

from .arrays import foreach_get, triangle_loops
from .uv import LAYER


def with_names(part: Part, obj: bpy.types.Object, mesh: bpy.types.Mesh) -> Part:
    """`part` has the triangles of `mesh`, which is the evaluated `obj`.

    Our materials are linked to the object, and our UV maps are passed over, so a second run sees
    what the first did.
    """
    names = np.array([*(m.name if m else "" for m in obj.data.materials), ""], object)
    slots = foreach_get(mesh.loop_triangles, "material_index", 1, np.int32)[:, 0]
    own = next((layer for layer in mesh.uv_layers if not layer.name.startswith(LAYER)), None)
    uv = np.zeros((len(part.faces), 3, 2), np.float32)
    if own:
        uv = foreach_get(own.uv, "vector", 2)[triangle_loops(mesh)]
    return dataclasses.replace(
        part, slots=names[slots.clip(0, len(names) - 1)], samplers={"colour": Sampler(uv)}
    )


def read_bones(obj: bpy.types.Object, mesh: bpy.types.Mesh) -> np.ndarray | None:
    """Return the name of the bone that moves each vertex of the evaluated `mesh` most."""
    rigs = [m.object for m in obj.modifiers if m.type == "ARMATURE" and m.object]
    bones = {
        g.index: g.name for g in obj.vertex_groups if any(g.name in r.data.bones for r in rigs)
    }
    if not bones:
        return None
    weights = (
        [(g.weight, bones[g.group]) for g in v.groups if g.group in bones] for v in mesh.vertices
    )
    return np.array([max(pairs, default=(0, ""))[1] for pairs in weights], object)
