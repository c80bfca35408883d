"""Fresh UV maps, by Blender's Smart UV Project."""

import itertools
import math

import bmesh
import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import weld_vertices

from ..scratch.temp_object import temp_object
from ..storage.linking import check_local, is_local
from .arrays import MOST_LAYERS, foreach_get

LAYER = "Patchloom"
_MARGIN_TEXELS = 1.5
"""Keeps bilinear filtering from reading another island."""


def add_fresh_layer(mesh: bpy.types.Mesh, size: int) -> str:
    """Add a UV map for a texture of this size, and return its name. The other maps stay in use."""
    return add_layer(mesh, smart_unwrap(mesh, size))


def check_room_for_layer(obj: bpy.types.Object) -> None:
    check_local(obj.data, "to give it a UV map")
    if len(obj.data.uv_layers) == MOST_LAYERS:
        raise InputError(f"{obj.name}: Blender allows only {MOST_LAYERS} UV maps. Remove one.")


def add_layer(mesh: bpy.types.Mesh, uv: np.ndarray) -> str:
    if not is_local(mesh):
        raise InputError("it needs a UV map, but its mesh is linked. Make the mesh local.")
    layer = mesh.uv_layers.new(name=LAYER, do_init=False)
    if layer is None:
        raise InputError("it needs another UV map, but Blender allows only 8. Remove one.")
    layer.uv.foreach_set("vector", uv.ravel())
    mesh.update()
    return layer.name


def smart_unwrap(mesh: bpy.types.Mesh, size: int, scales: np.ndarray | None = None) -> np.ndarray:
    """Unwrap a welded copy, so that split edges do not make an island of each face.

    `scales` says for each polygon how large it is laid out.
    """
    points = foreach_get(mesh.vertices, "co", 3).astype(np.float64)
    corners = points[foreach_get(mesh.loops, "vertex_index", 1, np.int32)[:, 0]]
    corners = (corners - corners.min(axis=0)) * (10 / max(np.ptp(corners, axis=0).max(), 1e-30))
    if scales is not None and len(scales) == len(mesh.polygons):
        corners *= scales.repeat(foreach_get(mesh.polygons, "loop_total", 1, np.int32)[:, 0])[
            :, None
        ]
    vertices, places = weld_vertices(corners)
    starts = foreach_get(mesh.polygons, "loop_start", 1, np.int32)[:, 0]
    copy = bpy.data.meshes.new(LAYER)
    builder = bmesh.new()
    try:
        made = [builder.verts.new(v) for v in vertices.tolist()]
        origin = builder.loops.layers.int.new("of")
        welded = [made[place] for place in places.tolist()]
        for start, stop in itertools.pairwise([*starts.tolist(), len(places)]):
            try:
                face = builder.faces.new(welded[start:stop])
            except ValueError:  # Welding collapsed it, or made it the double of another.
                face = builder.faces.new([builder.verts.new(v) for v in corners[start:stop]])
            for loop, number in zip(face.loops, range(start, stop), strict=True):
                loop[origin] = number
        bmesh.ops.recalc_face_normals(builder, faces=builder.faces)
        for face in builder.faces:
            face.select = True
        builder.to_mesh(copy)
        with temp_object(copy):
            bpy.ops.object.mode_set(mode="EDIT")
            try:
                bpy.ops.uv.smart_project(
                    angle_limit=math.radians(60),
                    margin_method="FRACTION",
                    island_margin=max(1 / 512, _MARGIN_TEXELS / size),
                    correct_aspect=False,
                )
            finally:
                bpy.ops.object.mode_set(mode="OBJECT")
        request = np.argsort(foreach_get(copy.attributes["of"].data, "value", 1, np.int32)[:, 0])
        return foreach_get(copy.uv_layers[0].uv, "vector", 2)[request]
    finally:
        builder.free()
        bpy.data.meshes.remove(copy)
