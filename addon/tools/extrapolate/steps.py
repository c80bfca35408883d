"""The steps of Move Camera."""

import dataclasses
from collections.abc import Callable
from typing import Any

import bpy

from patchloom.errors import InputError
from patchloom.extrapolate.depth.encoding import DepthEncoding, detect_encoding, kind_of_file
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
        size = picture.picture(0).size
        encoding = _encoding(args, depth)
        sources, cameras = yield from follow(lambda camera: photo_camera(context, camera, *size))
        shot = yield from from_images(picture, depth, [c for _, c in sources], args.scratch)
    else:
        sources, cameras = yield from follow(lambda camera: render_camera(context, camera))
        encoding = None
        shot = yield from from_renders(context, frames, sources, args.scratch)
    name = f"{target.name} View"
    arguments = (shot, encoding, cameras, options, args.oversampling)
    files = yield Task(tasks.move_camera, (*arguments, args.scratch))
    yield from deliver(args, "extrapolate", name, frames, files)


def _encoding(args: OperatorArgs, depth: ImageSequence) -> DepthEncoding:
    first = depth.depth(0)
    if file := depth.first_file:
        kind = kind_of_file(args.depth_kind, file)
    elif args.depth_kind == "auto" and first.dtype.kind == "f":
        kind = "distance"  # Floats that were made in Blender are a depth pass.
    else:
        kind = args.depth_kind
    encoding = detect_encoding(first, kind, args.depth_scale, (args.near, args.far))
    if encoding.kind == "inverse" and args.far <= args.near:
        raise InputError("Farthest must be more than Nearest.")
    if args.depth_kind == "auto":
        args.inform(f"Read the depth as {encoding.kind}")
    return encoding
