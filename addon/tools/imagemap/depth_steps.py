"""The steps of Image-Map from Depth."""

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.camera import Camera
from patchloom.imagemap.options import DepthMapOptions
from patchloom.options import gather
from patchloom.runner.worker.client import Task
from patchloom.tools.imagemap import depth_render

from ...running.operator_args import OperatorArgs, Steps
from ...scene import view_3d
from ...scene.camera.convert import render_camera, world_matrix
from ...scene.image.pixels import pack_image
from ...scene.material.build_pbr import assign_material, new_pbr_material
from ...scene.mesh.arrays import as_part, evaluated, foreach_get
from ...scene.mesh.export_uv import explain_unexportable, make_first
from ...scene.mesh.uv import add_layer, check_room_for_layer
from ...scene.storage.id_ref import IDRef
from ...scene.storage.linking import check_overridable, find_by_name
from ..frame_output import camera_named, present
from .examples import read_examples
from .targets import as_mesh


def texture_view(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    if context.mode != "OBJECT":
        raise InputError("Switch to Object Mode first.")
    if not args.examples:
        raise InputError("Choose the collection of examples.")
    collection = find_by_name(bpy.data.collections, args.examples, "collection")
    selected = context.view_layer.objects.selected
    members = [
        obj for obj in selected if obj.type == "MESH" and obj not in collection.all_objects[:]
    ]
    if not members:
        raise InputError("Select the mesh to texture. It cannot be among the examples.")
    camera = render_camera(context, camera_named(args.camera, context.scene))
    parts = []
    layouts = []
    for obj in members:
        matrix = world_matrix(context, obj)
        with evaluated(obj, context.evaluated_depsgraph_get()) as mesh:
            parts.append((obj, as_part(mesh, matrix, None, obj.name)))
            if args.project:
                check_overridable(obj)
                check_room_for_layer(obj)
                posed = mesh if len(mesh.loops) == len(obj.data.loops) else obj.data
                layouts.append((IDRef(obj), _project(posed, matrix, camera)))
    target = as_mesh(context, parts)
    examples, _ = yield from read_examples(
        context, collection, max(camera.width, camera.height), True
    )
    options = gather(DepthMapOptions, args)
    picture, texture = yield Task(depth_render.texture_view, (target, examples, camera, options))

    for ref, uv in layouts:
        if len(ref.need().data.loops) != len(uv):
            raise InputError(f"{ref.name}: its mesh was changed while the job ran.")
    materials: dict[str, bpy.types.Material] = {}
    for ref, uv in layouts:
        obj = ref.need()
        layer = add_layer(obj.data, uv)
        if layer not in materials:
            materials[layer] = new_pbr_material(f"{target.name} Projected", texture, layer)
        assign_material(obj, materials[layer])
        if not make_first(obj.data, layer):
            args.warn(explain_unexportable(obj.name))
    if layouts and args.from_panel:
        view_3d.show_colours(context, "TEXTURE")
    present(
        args,
        "imagemap_depth",
        pack_image(f"{target.name} Image-Map", picture),
        may_open_window=not layouts,
    )


def _project(mesh: bpy.types.Mesh, matrix: np.ndarray, camera: Camera) -> np.ndarray:
    """Return each corner's place in the camera's picture, as UV."""
    points = foreach_get(mesh.vertices, "co", 3) @ matrix[:3, :3].T + matrix[:3, 3]
    uv = np.nan_to_num(camera.project(points)[0]) / (camera.width, -camera.height) + (0, 1)
    return uv.clip(0, 1).astype(np.float32)[
        foreach_get(mesh.loops, "vertex_index", 1, np.int32)[:, 0]
    ]
