"""The steps of Render New Camera Angle."""

import dataclasses
from collections.abc import Callable
from typing import Any

import bpy

from patchloom.errors import InputError
from patchloom.extrapolate.depth.encoding import DepthEncoding, detect_encoding
from patchloom.extrapolate.frames import check_same_footage
from patchloom.extrapolate.options import ExtrapolateOptions
from patchloom.geometry.camera import Camera
from patchloom.jobs.tasks import extrapolate as tasks
from patchloom.jobs.worker.client import Task
from patchloom.options import gather

from ...running.operator_args import OperatorArgs, Steps
from ...scene.camera.convert import photo_camera, render_camera
from ...scene.camera.timeline import at_frames
from ...scene.storage.linking import find_by_name
from ..frame_output import camera_named, deliver, frames_of
from .footage import ImageSequence, from_images, from_renders


def move_camera(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    scene = context.scene
    options = gather(ExtrapolateOptions, args)
    if not args.camera:
        raise InputError("Choose the new camera.")
    if bool(args.image) != bool(args.depth):
        raise InputError("Choose both an image and its depth, or neither to render the scene.")
    target = camera_named(args.camera, scene)
    frames = frames_of(args, scene)

    def follow(convert: Callable[[bpy.types.Object], Camera]) -> Any:
        def look() -> tuple[tuple[bpy.types.Object, Camera], Camera]:
            source = camera_named(args.source, scene)
            name = f"at frame {scene.frame_current}"
            new = dataclasses.replace(convert(target), name=f"{target.name} {name}")
            return (source, convert(source)), new

        pairs = yield from at_frames(scene, frames, "Following the cameras", look)
        return map(list, zip(*pairs, strict=True))

    if args.image:
        picture, depth = (
            ImageSequence(find_by_name(bpy.data.images, name, "image"), frames, scene.frame_start)
            for name in (args.image, args.depth)
        )
        yield from picture.decode(args.scratch / "footage")
        yield from depth.decode(args.scratch / "depth")
        if picture.extent and depth.extent:
            check_same_footage(picture.extent, depth.extent)
        picture.check_length()
        depth.check_length()
        size = picture.picture(0).size
        encoding = _encoding(args, depth)
        sources, cameras = yield from follow(lambda camera: photo_camera(context, camera, *size))
        shot = yield from from_images(picture, depth, [c for _, c in sources], args.scratch)
    else:
        sources, cameras = yield from follow(lambda camera: render_camera(context, camera))
        encoding = None
        shot = yield from from_renders(context, frames, sources, args.scratch)
    name = f"{target.name} View"
    arguments = (shot, encoding, args.steady_depth, cameras, options, args.oversampling)
    files = yield Task(tasks.move_camera, (*arguments, args.scratch))
    yield from deliver(args, "extrapolate", name, frames, files)


def _encoding(args: OperatorArgs, depth: ImageSequence) -> DepthEncoding:
    encoding = detect_encoding(
        depth.depth(0),
        args.depth_kind,
        args.depth_scale,
        (args.near, args.far),
        suffix=depth.suffix,
        is_flipped=args.flip_depth,
    )
    if encoding.kind != "distance" and args.far <= args.near:
        raise InputError("Farthest must be more than Nearest.")
    if args.depth_kind == "auto":
        args.inform(f"Read the depth as {encoding.kind}")
    return encoding
