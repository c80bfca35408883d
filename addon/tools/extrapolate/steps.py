"""The steps of Render New Camera Angle."""

import dataclasses
from collections.abc import Callable
from typing import Any

import bpy

from patchloom.errors import InputError
from patchloom.extrapolate.frames import check_same_footage
from patchloom.geometry.camera import Camera
from patchloom.tools.extrapolate import ExtrapolateRequest, HostShot

from ...running.operator_args import OperatorArgs, Steps
from ...scene.camera.convert import photo_camera, render_camera
from ...scene.camera.timeline import at_frames
from ...scene.storage.external_files import absolute
from ...scene.storage.linking import find_by_name
from ..frame_output import camera_named, deliver, frames_of, open_frames
from .footage import ImageSequence, from_images, from_renders


def move_camera(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    _check_args(args)
    has_target = args.move == "none"
    frames = frames_of(args, context.scene)
    name = (
        f"{camera_named(args.camera, context.scene).name if has_target else args.move.title()} View"
    )

    def follow(convert: Callable[[bpy.types.Object], Camera]) -> Any:
        scene = context.scene

        def look() -> tuple[tuple[bpy.types.Object, Camera], Camera]:
            source = camera_named(args.source, scene)
            target = camera_named(args.camera, scene) if has_target else source
            label = f"{target.name} at frame {scene.frame_current}"
            return (source, convert(source)), dataclasses.replace(convert(target), name=label)

        pairs = yield from at_frames(scene, frames, "Following the cameras", look)
        return map(list, zip(*pairs, strict=True))

    shot = HostShot((), bpy.path.clean_name(name), frames, args.oversampling)
    options: dict[str, Any] = {}
    if args.image:
        picture, depth = (
            ImageSequence(
                find_by_name(bpy.data.images, each, "image"), frames, context.scene.frame_start
            )
            for each in (args.image, args.depth)
        )
        yield from picture.unpack(args.scratch / "footage", is_depth=False)
        yield from depth.unpack(args.scratch / "depth", is_depth=True)
        if picture.timing and depth.timing:
            check_same_footage(picture.extent, depth.extent, picture.timing.pixel_aspect)
        picture.check_length()
        depth.check_length()
        size = picture.picture(0).size
        sources, cameras = yield from follow(lambda camera: photo_camera(context, camera, *size))
        keeps_bits = bool(args.output) and args.oversampling == 1
        seen_from = [camera for _, camera in sources]
        entries = yield from from_images(picture, depth, seen_from, args.scratch, keeps_bits)
        shot = shot._replace(
            depth_unit=args.depth_scale,
            depth_range=(args.near, args.far),
            depth_suffix=depth.suffix,
            timing=picture.timing,
        )
    else:
        sources, cameras = yield from follow(lambda camera: render_camera(context, camera))
        entries = yield from from_renders(context, frames, sources, args.scratch)
        options = {"depth_kind": "distance", "flip_depth": False, "steady_depth": "off"}
    if args.animation and not args.frames:
        options["frames"] = len(frames)

    result = yield args.task(
        ExtrapolateRequest,
        capture=shot._replace(entries=entries),
        cameras=[cameras] if has_target else [],
        output=absolute(args.output) if args.output else args.scratch / "views",
        **options,
    )

    if args.image and args.depth_kind == "auto":
        args.inform(f"Read the depth as {result.depth_kind}")
    frames = range(frames.start, frames.start + result.length * frames.step, frames.step)
    if args.output:
        open_frames(args, "extrapolate", name, frames, result.files[0], args.output)
    else:
        yield from deliver(args, "extrapolate", name, frames, result.files)


def _check_args(args: OperatorArgs) -> None:
    if args.move == "none" and not args.camera:
        raise InputError("Choose the new camera, or a move.")
    if bool(args.image) != bool(args.depth):
        raise InputError("Choose both an image and its depth, or neither to render the scene.")
    if not args.output and (args.format != "png" or args.write_depth or args.write_holes):
        raise InputError("EXR, depth and holes are files. Choose a folder as the Output.")
    if args.output.startswith("//") and not bpy.data.filepath:
        raise InputError("The Output is beside the .blend, which has no place yet. Save it first.")
