"""The steps of Make Scenery."""

import dataclasses
from pathlib import PurePath

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.options import SceneryOptions
from patchloom.geometry.camera import Camera, look_at
from patchloom.options import gather
from patchloom.runner.worker.client import Task
from patchloom.tools.extrapolate import HostShot
from patchloom.tools.extrapolate.scenery import HostLayer, build_scenery

from ...running.operator_args import OperatorArgs, Steps
from ...scene import view_3d
from ...scene.camera.convert import new_camera, photo_camera
from ...scene.image.native import pack_picture
from ...scene.image.view_transform import PLAIN_VIEWS
from ...scene.material import unlit
from ...scene.mesh.arrays import new_mesh
from ...scene.output_format import OutputFormat
from ...scene.storage.linking import find_by_name
from ..frame_output import camera_named
from .footage import ImageSequence, from_images

_CLIP_MARGIN = 10
"""The camera sees this many times nearer and farther than the scenery is."""


def make_scenery(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    if not (args.image and args.depth):
        raise InputError("Choose an image and its depth.")
    scene = context.scene
    frames = range(scene.frame_current, scene.frame_current + 1)
    picture, depth = (
        ImageSequence(find_by_name(bpy.data.images, each, "image"), frames, scene.frame_start)
        for each in (args.image, args.depth)
    )
    for footage, is_depth in ((picture, False), (depth, True)):
        yield from footage.unpack(args.scratch / f"frames_{is_depth}", is_depth)
        footage.check_length()
    name = PurePath(args.image).stem
    camera = _choose_camera(args, context, *picture.picture(0).size)
    entries = yield from from_images(
        picture, depth, [camera], args.scratch, OutputFormat(".png", False), True
    )
    still = HostShot(
        entries,
        depth_unit=args.depth_scale,
        depth_range=(args.near, args.far),
        depth_suffix=depth.suffix,
    )
    layers, kind = yield Task(
        build_scenery, (still, args.depth_kind, args.flip_depth, gather(SceneryOptions, args))
    )

    scene = context.scene
    collection = bpy.data.collections.new(f"{name} Scenery")
    scene.collection.children.link(collection)
    for number, layer in enumerate(layers, 1):
        collection.objects.link(_new_layer(f"{name} Layer {number}", layer))
    made = scene.camera = new_camera(
        dataclasses.replace(camera, name=f"{name} Camera"), None, scene
    )
    collection.objects.link(made)
    depths = camera.project(np.concatenate([layer.points for layer in layers]))[1]
    made.data.clip_start = depths.min() / _CLIP_MARGIN
    made.data.clip_end = depths.max() * _CLIP_MARGIN
    made.data.dof.focus_distance = np.median(camera.project(layers[0].points)[1])
    if args.from_panel:
        view_3d.show_colours(context, "TEXTURE")
        view_3d.look_through_camera(context)
    if args.depth_kind == "auto":
        args.inform(f"Read the depth as {kind}")
    is_plain = scene.view_settings.view_transform in PLAIN_VIEWS
    hint = "" if is_plain else ". The Standard view transform keeps a photo's colours"
    args.inform(f"Made {len(layers)} layers and {made.name}{hint}")


def _choose_camera(
    args: OperatorArgs, context: bpy.types.Context, width: int, height: int
) -> Camera:
    """Without a source, the camera stands level at the 3D cursor, and looks along +Y."""
    if args.source:
        return photo_camera(context, camera_named(args.source, context.scene), width, height)
    place = np.array(context.scene.cursor.location)
    return Camera(
        width=width,
        height=height,
        focal=(max(width, height),) * 2,
        centre=(width / 2, height / 2),
        pose=look_at(place, place + np.eye(3)[1], np.eye(3)[2]),
    )


def _new_layer(name: str, layer: HostLayer) -> bpy.types.Object:
    mesh = new_mesh(name, layer.points, layer.quads, layer.uv)
    mesh.materials.append(unlit.from_cutout(name, pack_picture(name, layer.texture)))
    obj = bpy.data.objects.new(name, mesh)
    obj.visible_shadow = False  # A backdrop would shut out the lamps from what is added.
    return obj
