"""Blender's meshes as arrays."""

import contextlib
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np

from patchloom.geometry.meshes.mesh import Part, transform_vectors

from ..image.colour import scene_to_rec709

SURFACES = {"MESH", "CURVE", "SURFACE", "FONT", "META"}
MOST_LAYERS = 8
"""The UV maps that a mesh can have."""
_POLYGON = "patchloom_polygon"


def foreach_get(rows: Any, name: str, width: int, dtype: type = np.float32) -> np.ndarray:
    values: np.ndarray = np.empty((len(rows), width), dtype)
    rows.foreach_get(name, values.ravel())
    return values


def new_mesh(
    name: str, points: np.ndarray, faces: np.ndarray, uv: np.ndarray | None = None
) -> bpy.types.Mesh:
    """Make a smooth mesh from faces that all have as many corners."""
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(len(points))
    mesh.vertices.foreach_set("co", points.astype(np.float32).ravel())
    mesh.loops.add(faces.size)
    mesh.attributes[".corner_vert"].data.foreach_set("value", faces.astype(np.int32).ravel())
    mesh.polygons.add(len(faces))
    mesh.polygons.foreach_set("loop_start", np.arange(0, faces.size, faces.shape[1], np.int32))
    mesh.update(calc_edges=True)
    if uv is not None:
        mesh.uv_layers.new(do_init=False).uv.foreach_set("vector", uv.astype(np.float32).ravel())
    return mesh


def triangle_loops(mesh: bpy.types.Mesh) -> np.ndarray:
    mesh.calc_loop_triangles()
    return foreach_get(mesh.loop_triangles, "loops", 3, np.int32)


def as_part(mesh: bpy.types.Mesh, matrix: np.ndarray, layer: str | None, name: str = "") -> Part:
    """Return a mesh's triangles where a 4×4 matrix puts them, with the UV map named `layer`."""
    loops = triangle_loops(mesh)
    uv = None
    if layer and layer in mesh.uv_layers:
        uv = foreach_get(mesh.uv_layers[layer].uv, "vector", 2)[loops]
    faces = foreach_get(mesh.loops, "vertex_index", 1, np.int32)[loops, 0]
    vertices = (
        transform_vectors(foreach_get(mesh.vertices, "co", 3), matrix[:3, :3]) + matrix[:3, 3]
    )
    return Part(vertices, faces, uv, name=name)


def corner_colours(mesh: bpy.types.Mesh, name: str = "") -> np.ndarray | None:
    """Return a colour attribute, or the one that renders, as linear Rec. 709 for each triangle."""
    layer = mesh.color_attributes.get(name or mesh.color_attributes.default_color_name)
    if layer is None:
        return None
    places = triangle_loops(mesh)
    if layer.domain == "POINT":
        places = foreach_get(mesh.loops, "vertex_index", 1, np.int32)[places, 0]
    return scene_to_rec709(foreach_get(layer.data, "color", 4))[places, :3]


def render_layer(mesh: bpy.types.Mesh) -> str | None:
    return next((layer.name for layer in mesh.uv_layers if layer.active_render), None)


@contextlib.contextmanager
def evaluated(obj: bpy.types.Object, graph: bpy.types.Depsgraph) -> Iterator[bpy.types.Mesh]:
    """Give a copy of an object's mesh with its modifiers and its pose, which may be changed."""
    posed = obj.evaluated_get(graph)
    mesh = bpy.data.meshes.new_from_object(posed, preserve_all_data_layers=True, depsgraph=graph)
    try:
        for number, slot in enumerate(obj.material_slots[: len(mesh.materials)]):
            if slot.link == "OBJECT":
                mesh.materials[number] = slot.material
        yield mesh
    finally:
        bpy.data.meshes.remove(mesh)


@contextlib.contextmanager
def as_edited(obj: bpy.types.Object) -> Iterator[bpy.types.Mesh]:
    """Give an object's mesh without modifiers, to read. In Edit Mode, that is a copy."""
    if not obj.data.is_editmode:
        yield obj.data
        return
    obj.update_from_editmode()
    mesh = obj.data.copy()
    try:
        yield mesh
    finally:
        bpy.data.meshes.remove(mesh)


@contextlib.contextmanager
def in_object_mode(context: bpy.types.Context) -> Iterator[None]:
    """Leave Edit Mode for a while, since changes to a mesh are lost in it."""
    is_editing = context.mode == "EDIT_MESH"
    if is_editing:
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        if is_editing:
            bpy.ops.object.mode_set(mode="EDIT")


@contextlib.contextmanager
def evaluating(
    context: bpy.types.Context, members: list[bpy.types.Object]
) -> Iterator[bpy.types.Depsgraph]:
    """Give a graph that evaluates these objects, though they be excluded or in no scene."""
    graph = context.evaluated_depsgraph_get()
    holder = bpy.data.collections.new("Patchloom")
    left_out = [obj for obj in members if not obj.evaluated_get(graph).is_evaluated]
    hidden = [obj for obj in left_out if obj.hide_viewport]
    try:
        if left_out:
            context.scene.collection.children.link(holder)
        for obj in left_out:
            holder.objects.link(obj)
            obj.hide_viewport = False
        yield context.evaluated_depsgraph_get()
    finally:
        for obj in hidden:
            obj.hide_viewport = True
        bpy.data.collections.remove(holder)


@contextlib.contextmanager
def at_rest(members: list[bpy.types.Object]) -> Iterator[None]:
    """Put the rigs that deform or carry these objects into their rest pose."""
    rigs = [m.object for obj in members for m in obj.modifiers if m.type == "ARMATURE"]
    rigs += [obj.parent for obj in members]
    posed = {r.data for r in rigs if r and r.type == "ARMATURE" and r.data.pose_position == "POSE"}
    try:
        for armature in posed:
            armature.pose_position = "REST"
        yield
    finally:
        for armature in posed:
            armature.pose_position = "POSE"


@contextlib.contextmanager
def numbered_polygons(obj: bpy.types.Object) -> Iterator[None]:
    """Let `source_polygons` trace an object's faces back through its modifiers."""
    mesh = obj.data
    if mesh.library or not mesh.polygons or all(m.type == "ARMATURE" for m in obj.modifiers):
        yield
        return
    numbers = np.arange(len(mesh.polygons), dtype=np.int32)
    mesh.attributes.new(_POLYGON, "INT", "FACE").data.foreach_set("value", numbers)
    mesh.update()
    try:
        yield
    finally:
        mesh.attributes.remove(mesh.attributes[_POLYGON])


def source_polygons(mesh: bpy.types.Mesh) -> np.ndarray:
    """Return, for each triangle of an evaluated mesh, the polygon that it had before modifiers."""
    polygons = foreach_get(mesh.loop_triangle_polygons, "value", 1, np.int32)[:, 0]
    numbers = mesh.attributes.get(_POLYGON)
    if numbers is None or numbers.domain != "FACE":
        return polygons
    return foreach_get(numbers.data, "value", 1, np.int32)[polygons, 0]
