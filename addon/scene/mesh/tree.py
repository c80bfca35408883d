"""A tree's branches and leaf cards as a mesh, and that mesh as a volume's stand-in."""

from collections.abc import Sequence

import bpy
import numpy as np

from patchloom.geometry.meshes.mesh import Part

from ..image.colour import srgb_to_scene_rgba
from ..image.pixels import new_image
from ..material.tree import new_surface
from .arrays import new_mesh


def new_tree_mesh(name: str, parts: Sequence[Part]) -> bpy.types.Mesh:
    starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    mesh = new_mesh(
        name,
        np.concatenate([part.vertices for part in parts]),
        np.concatenate([part.faces + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([np.asarray(part.uv) for part in parts]),
    )
    for part in parts:
        pixels = np.dstack([part.maps[key] for key in ("colour", "alpha") if key in part.maps])
        label = f"{name} {part.material}"
        material = new_surface(label, new_image(label, pixels), "alpha" in part.maps)
        shown = pixels[pixels[..., -1] > 0] if pixels[..., -1].any() else pixels[0]
        material.diffuse_color = srgb_to_scene_rgba(shown[:, :3].mean(axis=0) / 255)
        material.roughness = 1
        mesh.materials.append(material)
    slots = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.faces) for part in parts])
    mesh.polygons.foreach_set("material_index", slots)
    return mesh


def add_viewport_mesh(obj: bpy.types.Object, mesh: bpy.types.Mesh) -> None:
    """Put a mesh in an object's place by a modifier that renders leave out."""
    group = bpy.data.node_groups.new(mesh.name, "GeometryNodeTree")
    group.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    source, output = map(group.nodes.new, ("GeometryNodeObjectInfo", "NodeGroupOutput"))
    source.inputs["Object"].default_value = bpy.data.objects.new(mesh.name, mesh)
    source.inputs["As Instance"].default_value = True
    output.location.x = 220
    group.links.new(source.outputs["Geometry"], output.inputs[0])
    modifier = obj.modifiers.new("Viewport Mesh", "NODES")
    modifier.node_group = group
    modifier.show_render = False
