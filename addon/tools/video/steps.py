"""The steps of the video operators."""

from collections.abc import Generator
from pathlib import Path
from typing import Any

import bpy

from patchloom.errors import InputError
from patchloom.formats.frames import is_movie
from patchloom.formats.frames.source import convert_frame_to_png
from patchloom.formats.image.maps import read_map
from patchloom.runner.worker.client import Task
from patchloom.tools.video import Footage, RemoveRequest, StylizeRequest, VideoRequest

from ...running.operator_args import OperatorArgs, Steps
from ...scene.camera.timeline import at_frames
from ...scene.image import pixels
from ...scene.image.native import pack_picture
from ...scene.image.painting import open_for_painting
from ...scene.scratch.render import can_read_passes, choose_format, render_still, temp_scene_copy
from ...scene.storage import external_files
from ...scene.storage.id_ref import IDRef
from ...scene.storage.linking import find_by_name
from ..frame_output import camera_named
from . import clips

_PASSES = "vector", "normal", "z", "object_index"


def _find_clip(name: str | None, context: bpy.types.Context) -> bpy.types.MovieClip:
    if name:
        return find_by_name(bpy.data.movieclips, name, "clip")
    if clip := getattr(context.space_data, "clip", None):
        return clip
    raise InputError("Choose a clip.")


def _find_frame(clip: clips.ClipFiles, scene: bpy.types.Scene) -> int:
    number = scene.frame_current - clip.start + 1
    if not 1 <= number <= clip.length:
        raise InputError(f"{clip.name} has no picture at frame {scene.frame_current}.")
    return int(number)


def _choose_frames(args: OperatorArgs, clip: clips.ClipFiles, scene: bpy.types.Scene) -> range:
    """Return the clip's current frame, or those that lie in the frame range."""
    if not args.animation:
        return range(number := _find_frame(clip, scene), number + 1)
    first, last = (
        getattr(args if name in args.given else scene, name) - clip.start + 1
        for name in ("frame_start", "frame_end")
    )
    if not (frames := range(max(first, 1), min(last, clip.length) + 1)):
        raise InputError(f"{clip.name} has no picture in the frame range.")
    if args.output.startswith("//") and not bpy.data.filepath:
        raise InputError("The Output is beside the .blend, which has no place yet. Save it first.")
    external_files.check_folder(args.directory)
    return frames


def _gather_masks(
    args: OperatorArgs, clip: clips.ClipFiles, track: int
) -> Generator[Any, Any, Footage | None]:
    if args.mask and args.mask_image:
        raise InputError("Choose either a mask or a mask image.")
    if args.mask_image:
        return clips.find_mask_files(
            find_by_name(bpy.data.images, args.mask_image, "image"), args.scratch
        )
    if not args.mask:
        return None
    mask = find_by_name(bpy.data.masks, args.mask, "mask")
    numbers = [track] if track else range(1, clip.length + 1)
    return (yield from clips.render_masks(mask, clip, numbers, args.scratch))


def _run(
    args: OperatorArgs, context: bpy.types.Context, tool: type[VideoRequest], field: str, label: str
) -> Steps:
    """`field` is the request's for the painted frames, and `label` names the result."""
    source = IDRef(_find_clip(args.clip, context))
    clip = clips.describe_clip(source.need())
    frames = _choose_frames(args, clip, context.scene)
    painted = [
        (
            key.frame,
            clips.save_image(
                find_by_name(bpy.data.images, key.name, "image"),
                args.scratch / f"{field} {number + 1}.png",
            ),
        )
        for number, key in enumerate(args.painted)
    ]
    mask = yield from _gather_masks(args, clip, args.track if "track" in args else 0)
    if mask is None and tool is RemoveRequest:
        raise InputError("Choose a mask of the thing.")
    has_output = args.animation and args.output
    output = external_files.absolute(args.output) if has_output else args.scratch / "frames"

    files, neediest = yield args.task(
        tool,
        footage=clip.footage,
        output=output,
        frames=(frames[0], frames[-1]),
        mask=mask,
        **{field: painted},
    )

    name = f"{clip.name} {label}"
    suffix = files[0].suffix
    if not args.animation:
        image = pack_picture(
            name, read_map(files[0]) if suffix == ".exr" else files[0].read_bytes(), suffix
        )
        if args.from_panel:
            pixels.show(context, image)
        args.inform(f"Made the image {image.name}")
        return
    if not has_output:
        endings = [f"_{number:04d}{suffix}" for number in frames]
        files = yield from external_files.place(files, args.directory, name, endings)
    made = clips.load_clip(
        name, files[0], args.output or args.directory, clip.start + frames[0] - 1
    )
    settings = getattr(context.scene, f"patchloom_{tool.command}")
    settings.result = made
    if args.add_strip:
        clips.add_strip(context.scene, made)
    if args.from_panel:
        settings.clip = source.get()  # The editor is about to show another.
        clips.show_clip(context, made)
    advice = f". Its frame {neediest} most needs a key" if neediest else ""
    args.inform(f"Made the clip {made.name}{advice}")


def stylize(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    return _run(args, context, StylizeRequest, "key", "Stylized")


def remove(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    return _run(args, context, RemoveRequest, "plate", "Clean")


def paint_key(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    own = getattr(context.scene, f"patchloom_{args.panel}").clip
    name = args.clip if "clip" in args.given else own and own.name_full
    clip = clips.describe_clip(_find_clip(name, context))
    number = _find_frame(clip, context.scene)
    file = clip.footage if isinstance(clip.footage, Path) else clip.footage[number - 1]

    data = yield Task(convert_frame_to_png, (file, number if is_movie(file) else 0, args.scratch))

    image = pixels.pack_image(f"{clip.name} {number}", data)
    image.use_fake_user = True
    painted = getattr(context.scene, f"patchloom_{args.panel}").painted
    entry = next((key for key in painted if key.frame == number), None) or painted.add()
    entry.name = image.name_full
    entry.frame = number
    if args.from_panel:
        open_for_painting(context, image)
    args.inform(f"Paint on {image.name}")


def render_passes(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    scene = context.scene
    camera_named("", scene)
    if not can_read_passes():
        raise InputError("This build of Blender has no OpenImageIO module to read passes with.")
    first, last = (
        getattr(args if n in args.given else scene, n) for n in ("frame_start", "frame_end")
    )
    if not (frames := range(first, last + 1)):
        raise InputError(f"The frame range ends at {last}, before its start at {first}.")
    external_files.check_folder(args.directory)

    def render() -> Path:
        temp_scene.camera = scene.camera  # Markers may have switched it.
        return render_still(temp_scene, args.scratch / f"{scene.frame_current}.exr")

    with temp_scene_copy(scene) as temp_scene:
        for layer in temp_scene.view_layers:
            layer.use = layer.name == context.view_layer.name
            for name in _PASSES:
                setattr(layer, f"use_pass_{name}", True)
        choose_format(temp_scene, "MULTI_LAYER_IMAGE", "OPEN_EXR_MULTILAYER", "16")
        temp_scene.render.image_settings.exr_codec = "ZIP"
        files = yield from at_frames(scene, frames, "Rendering", render)
    name = f"{scene.name} Passes"
    files = yield from external_files.place(
        files, args.directory, name, [f"_{n:04d}.exr" for n in frames]
    )
    made = context.scene.patchloom_stylize.clip = clips.load_clip(
        name, files[0], args.directory, first
    )
    if args.from_panel:
        clips.show_clip(context, made)
    args.inform(f"Made the clip {made.name}")
