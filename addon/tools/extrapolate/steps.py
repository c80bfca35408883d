"""The steps of Render New Camera Angle."""

import dataclasses
from collections.abc import Generator
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from patchloom.errors import InputError
from patchloom.extrapolate.frames import check_same_footage
from patchloom.formats.frames import is_movie
from patchloom.geometry.camera import Camera
from patchloom.tools.extrapolate import ExtrapolateRequest, HostShot, ShotResult

from ...running.operator_args import OperatorArgs, Steps
from ...scene.camera.convert import photo_camera, render_camera
from ...scene.camera.timeline import at_frames
from ...scene.image.native import pack_data
from ...scene.image.pixels import pack_image
from ...scene.output_format import OutputFormat, read_output_format
from ...scene.storage import external_files
from ...scene.storage.linking import find_by_name
from ..frame_output import camera_named, deliver, frames_of, load_frames, open_frames
from .footage import ImageSequence, from_images, from_renders


class _Cameras(NamedTuple):
    """Those of one frame."""

    obj: bpy.types.Object
    source: Camera
    """That object's, for the footage."""
    target: Camera
    """For the scene's resolution. With a move, it is where the move starts."""


def move_camera(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    _check_args(args)
    has_target = args.move == "none"
    frames = frames_of(args, context.scene)
    name = (
        f"{camera_named(args.camera, context.scene).name if has_target else args.move.title()} View"
    )
    output = _choose_format(args, context.scene)
    is_still = not (args.animation or args.move == "parallax")
    options: dict[str, Any] = {"format": "png"}
    if args.image:
        shot, cameras = yield from _read_footage(args, context, frames, output)
    else:
        cameras = yield from _follow(args, context, frames, None)
        sources = [(each.obj, each.source) for each in cameras]
        shot = HostShot((yield from from_renders(context, frames, sources, args.scratch, output)))
        options |= {"depth_kind": "distance", "flip_depth": False, "steady_depth": "off"}
    if args.animation and not args.frames:
        options["frames"] = len(frames)
    if is_still and not args.output:
        options |= {"write_depth": False, "write_holes": True}

    targets = [each.target for each in cameras]
    has_passes = args.write_depth or args.write_holes
    scratch = args.scratch / f"views{'' if is_still or has_passes else output.movie_suffix}"
    result = yield args.task(
        ExtrapolateRequest,
        capture=shot._replace(
            name=bpy.path.clean_name(name),
            frames=frames,
            oversampling=args.oversampling,
            suffix=output.suffix,
            move_from=targets,
        ),
        cameras=[targets] if has_target else [],
        output=external_files.absolute(args.output) if args.output else scratch,
        **options,
    )
    if args.image and args.depth_kind == "auto":
        args.inform(f"Read the depth as {result.depth_kind}")
    frames = range(frames.start, frames.start + result.length * frames.step, frames.step)
    if args.output:
        open_frames(args, "extrapolate", name, frames, result.files[0], args.output)
    else:
        yield from _deliver_passes(args, name, frames, result, is_still)
        yield from deliver(args, "extrapolate", name, frames, result.files)


def _check_args(args: OperatorArgs) -> None:
    if args.move == "none" and not args.camera:
        raise InputError("Choose the new camera, or a move.")
    if bool(args.image) != bool(args.depth):
        raise InputError("Choose both an image and its depth, or neither to render the scene.")
    if args.output.startswith("//") and not bpy.data.filepath:
        raise InputError("The Output is beside the .blend, which has no place yet. Save it first.")


def _choose_format(args: OperatorArgs, scene: bpy.types.Scene) -> OutputFormat:
    if "format" in args.given:
        return OutputFormat(f".{args.format}", args.format == "exr")
    if args.output and is_movie(Path(args.output)):
        return OutputFormat(".png", False)
    return read_output_format(scene)


def _follow(
    args: OperatorArgs, context: bpy.types.Context, frames: range, size: tuple[int, int] | None
) -> Generator[Any, Any, list[_Cameras]]:
    """`size` is the footage's, if it is not rendered."""
    scene = context.scene

    def look() -> _Cameras:
        source = camera_named(args.source, scene)
        target = camera_named(args.camera, scene) if args.move == "none" else source
        label = f"{target.name} at frame {scene.frame_current}"
        seen = photo_camera(context, source, *size) if size else render_camera(context, source)
        return _Cameras(
            source, seen, dataclasses.replace(render_camera(context, target), name=label)
        )

    return (yield from at_frames(scene, frames, "Following the cameras", look))


def _read_footage(
    args: OperatorArgs, context: bpy.types.Context, frames: range, output: OutputFormat
) -> Generator[Any, Any, tuple[HostShot, list[_Cameras]]]:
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
    cameras = yield from _follow(args, context, frames, picture.picture(0).size)
    sources = [each.source for each in cameras]
    keeps_bits = bool(args.output) or output.is_deep
    entries = yield from from_images(picture, depth, sources, args.scratch, output, keeps_bits)
    shot = HostShot(
        entries,
        depth_unit=args.depth_scale,
        depth_range=(args.near, args.far),
        depth_suffix=depth.suffix,
        timing=picture.timing,
    )
    return shot, cameras


def _deliver_passes(
    args: OperatorArgs, name: str, frames: range, result: ShotResult, is_still: bool
) -> Steps:
    """Make images of the depth and of the holes, where they were written."""
    for label, ending in (("Depth", "_depth.exr"), ("Holes", "_holes.png")):
        files = [file.with_name(file.stem + ending) for file in result.files]
        title = f"{name} {label}"
        if label == "Depth" and is_still and result.depth is not None:
            image = pack_data(title, result.depth)
        elif not files[0].exists():
            continue
        elif not is_still:
            endings = [f"_{frame:04d}{files[0].suffix}" for frame in frames]
            first, *_ = yield from external_files.place(
                files, args.directory, f"{label} of {name}", endings
            )
            image = load_frames(title, first, args.directory)
        else:
            image = pack_image(title, files[0].read_bytes())
        if not image.colorspace_settings.is_data:
            image.colorspace_settings.is_data = True
        image.use_fake_user = True
