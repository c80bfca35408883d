"""Fresh UV maps, by Blender's Smart UV Project."""

import math

import bmesh
import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.mesh import welded

from .linking import is_local
from .meshes import column
from .workbench import alone

_NAME = "Patchloom"


def add_fresh_layer(mesh: bpy.types.Mesh, size: int) -> str:
    """Add a UV map for a texture of this size, and return its name. The other maps stay in use."""
    return add_layer(mesh, unwrapped(mesh, size))


def add_layer(mesh: bpy.types.Mesh, uv: np.ndarray) -> str:
    if not is_local(mesh):
        raise InputError("it needs a UV map, but its mesh is linked. Make the mesh local.")
    layer = mesh.uv_layers.new(name=_NAME, do_init=False)
    if layer is None:
        raise InputError("it needs another UV map, but Blender allows only 8. Remove one.")
    layer.uv.foreach_set("vector", uv.ravel())
    mesh.update()
    return layer.name


def unwrapped(mesh: bpy.types.Mesh, size: int, scales: np.ndarray | None = None) -> np.ndarray:
    """Unwrap a welded copy, so that split edges do not make an island of each face.

    `scales` says for each polygon how large it is laid out.
    """
    points = column(mesh.vertices, "co", 3).astype(np.float64)
    corners = points[column(mesh.loops, "vertex_index", 1, np.int32)[:, 0]]
    corners = (corners - corners.min(axis=0)) * (10 / max(np.ptp(corners, axis=0).max(), 1e-30))
    if scales is not None and len(scales) == len(mesh.polygons):
        corners *= scales.repeat(column(mesh.polygons, "loop_total", 1, np.int32)[:, 0])[:, None]
    vertices, places = welded(corners)
    starts = column(mesh.polygons, "loop_start", 1, np.int32)[1:, 0]
    copy, builder = bpy.data.meshes.new(_NAME), bmesh.new()
    try:
        made, origin = [builder.verts.new(v) for v in vertices], builder.loops.layers.int.new("of")
        for loops in np.split(np.arange(len(places)), starts):
            try:
                face = builder.faces.new([made[place] for place in places[loops]])
            except ValueError:  # Welding collapsed it, or made it the double of another.
                face = builder.faces.new([builder.verts.new(v) for v in corners[loops]])
            for loop, number in zip(face.loops, loops, strict=True):
                loop[origin] = number
        bmesh.ops.recalc_face_normals(builder, faces=builder.faces)
        for face in builder.faces:
            face.select = True
        builder.to_mesh(copy)
        with alone(copy):
            bpy.ops.object.mode_set(mode="EDIT")
            try:
                bpy.ops.uv.smart_project(
                    angle_limit=math.radians(60),
                    margin_method="FRACTION",
                    island_margin=max(1 / 512, 1.5 / size),
                    correct_aspect=False,
                )
            finally:
                bpy.ops.object.mode_set(mode="OBJECT")
        order = np.argsort(column(copy.attributes["of"].data, "value", 1, np.int32)[:, 0])
        return column(copy.uv_layers[0].uv, "vector", 2)[order]
    finally:
        builder.free()
        bpy.data.meshes.remove(copy)
