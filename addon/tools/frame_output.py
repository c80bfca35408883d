"""The steps that tools share: choosing a camera and frames, and handing over a picture."""

from pathlib import Path

import bpy

from patchloom.errors import InputError
from patchloom.formats.frames import is_movie
from patchloom.formats.image.maps import read_map

from ..running.operator_args import OperatorArgs, Steps
from ..scene.image import pixels
from ..scene.image.colour import srgb_space
from ..scene.image.native import pack_picture
from ..scene.storage import external_files
from ..scene.storage.linking import find_by_name

_LINEAR = (".exr", ".hdr")


def camera_named(name: str, scene: bpy.types.Scene) -> bpy.types.Object:
    """Return a camera object; for no name, the scene's."""
    camera = find_by_name(bpy.data.objects, name, "camera") if name else scene.camera
    if camera is None:
        raise InputError("The scene has no camera. Add one, or choose one in the panel.")
    if camera.type != "CAMERA":
        raise InputError(f"{camera.name}: this object is not a camera.")
    return camera


def frames_of(args: OperatorArgs, scene: bpy.types.Scene) -> range:
    """Return the current frame, or the range that is asked for if its folder can be written."""
    if not args.animation:
        return range(scene.frame_current, scene.frame_current + 1)
    first, last = (
        getattr(args if n in args.given else scene, n) for n in ("frame_start", "frame_end")
    )
    if last < first:
        raise InputError(f"The frame range ends at {last}, before its start at {first}.")
    external_files.check_folder(args.directory)
    return range(first, last + 1, scene.frame_step)


def deliver(args: OperatorArgs, tool: str, name: str, frames: range, files: list[Path]) -> Steps:
    """Make the result of a tool from its files: a packed image, a sequence or a movie."""
    suffix = files[0].suffix
    if is_movie(files[0]):
        endings = [suffix]
    elif args.animation or files[1:]:
        endings = [f"_{frame:04d}{suffix}" for frame in frames]
    else:
        data = read_map(files[0]) if suffix in _LINEAR else files[0].read_bytes()
        present(args, tool, pack_picture(name, data, suffix))
        return
    first, *_ = yield from external_files.place(files, args.directory, name, endings)
    open_frames(args, tool, name, frames, first, args.directory)


def open_frames(
    args: OperatorArgs, tool: str, name: str, frames: range, first: Path, place: str
) -> None:
    """Make a movie or a sequence on disk a tool's result. `place` is its path as it was given."""
    present(args, tool, load_frames(name, first, place), frames)


def load_frames(name: str, first: Path, place: str) -> bpy.types.Image:
    image = bpy.data.images.load(str(first))
    image.name = name
    if image.source != "MOVIE":
        image.source = "SEQUENCE"
    if first.suffix not in _LINEAR:
        image.colorspace_settings.name = srgb_space()
    external_files.point(image, first, place)
    return image


def present(
    args: OperatorArgs,
    tool: str,
    image: bpy.types.Image,
    frames: range | None = None,
    may_open_window: bool = True,
) -> None:
    """Keep an image as a tool's result, and show it to whoever pressed the button."""
    image.use_fake_user = True
    getattr(bpy.context.scene, f"patchloom_{tool}").result = image
    args.inform(f"Made the image {image.name}")
    if args.from_panel:
        pixels.show(bpy.context, image, frames, may_open_window)
