"""A tree's branches and leaf cards as meshes or curves, and a mesh as a volume's stand-in."""

from collections.abc import Sequence

import bpy
import numpy as np

from patchloom.geometry.meshes.mesh import Part
from patchloom.tree.forms.parts import TreePart

from ..geometry_nodes.wind import IS_LEAF, WIND_LAYERS
from ..image.colour import srgb_to_scene_rgba
from ..image.pixels import new_image
from ..material.tree import TINT, new_bark, new_leaves
from .arrays import new_mesh


def new_tree_meshes(name: str, levels: Sequence[Sequence[TreePart]]) -> list[bpy.types.Mesh]:
    """Return a mesh for each level of detail. They share their materials."""
    materials: dict[str, bpy.types.Material] = {}
    meshes = []
    for number, level in enumerate(levels):
        mesh = _new_level(f"{name}_LOD{number}" if levels[1:] else name, level)
        for part, _ in level:
            if part.material not in materials:
                materials[part.material] = _new_material(f"{name} {part.material}", part)
            mesh.materials.append(materials[part.material])
        meshes.append(mesh)
    return meshes


def _new_level(name: str, level: Sequence[TreePart]) -> bpy.types.Mesh:
    parts = [one.part for one in level]
    starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    faces = np.concatenate([part.faces + start for part, start in zip(parts, starts, strict=False)])
    uv = np.concatenate([np.asarray(part.uv) for part in parts])
    mesh = new_mesh(name, np.concatenate([part.vertices for part in parts]), faces, uv)
    slots = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.faces) for part in parts])
    mesh.polygons.foreach_set("material_index", slots)
    wind = np.concatenate([one.wind for one in level])[faces] * (1, -1, 1, -1) + (0, 1, 0, 1)
    for layer, pairs in zip(WIND_LAYERS, np.split(wind.astype(np.float32), 2, axis=2), strict=True):
        mesh.uv_layers.new(name=layer, do_init=False).uv.foreach_set("vector", pairs.ravel())
    is_leaf = np.repeat([part.name == "Leaves" for part in parts], np.diff(starts))
    mesh.attributes.new(IS_LEAF, "BOOLEAN", "POINT").data.foreach_set("value", is_leaf)
    if parts[0].tints is not None:
        tints = np.ones((faces.size, 4), np.float32)
        tints[: parts[0].faces.size, :3] = parts[0].tints.reshape(-1, 3)
        mesh.color_attributes.new(TINT, "BYTE_COLOR", "CORNER").data.foreach_set(
            "color", tints.ravel()
        )
    if parts[0].normals is not None:
        normals = np.concatenate([np.asarray(part.normals) for part in parts])
        mesh.normals_split_custom_set(normals.reshape(-1, 3).tolist())
    return mesh


def _new_material(name: str, part: Part) -> bpy.types.Material:
    pixels = np.dstack([part.maps[key] for key in ("colour", "alpha") if key in part.maps])
    shown = pixels[pixels[..., -1] > 0] if pixels[..., -1].any() else pixels[0]
    mean = srgb_to_scene_rgba(shown[:, :3].mean(axis=0) / 255)
    image = new_image(name, pixels)
    if "alpha" in part.maps:
        material = new_leaves(name, image, float(np.mean(mean[:3])))
    else:
        normals = new_image(f"{name} Normal", part.maps["normal"])
        normals.colorspace_settings.is_data = True
        material = new_bark(name, image, normals)
    material.diffuse_color = mean
    material.roughness = 1
    return material


def new_tree_curves(name: str, limbs: Sequence[np.ndarray]) -> bpy.types.Curve:
    """Return a spline for each branch, whose points have its radii."""
    curve = bpy.data.curves.new(name, "CURVE")
    curve.dimensions = "3D"
    curve.bevel_depth = 1
    curve.bevel_resolution = 1
    for limb in limbs:
        points = curve.splines.new("POLY").points
        points.add(len(limb) - 1)
        points.foreach_set("co", np.insert(limb[:, :3], 3, 1, axis=1).astype(np.float32).ravel())
        points.foreach_set("radius", limb[:, 3].astype(np.float32))
    return curve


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
