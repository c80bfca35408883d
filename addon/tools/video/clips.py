"""Blender's clips and masks as files for the worker, and files as a clip."""

from collections.abc import Generator, Sequence
from pathlib import Path
from typing import NamedTuple

import bpy

from patchloom.errors import InputError
from patchloom.formats.frames import is_movie
from patchloom.formats.frames.sequences import siblings
from patchloom.formats.image.rgba import write_image
from patchloom.tools.video import Footage

from ...scene.camera.timeline import at_frames
from ...scene.image.pixels import file_of, read_pixels
from ...scene.scratch.render import choose_format, render_still, sequencer_scene
from ...scene.storage import external_files
from ...scene.storage.id_ref import IDRef


class ClipFiles(NamedTuple):
    """A clip's frame 1 shows at the scene's frame `start`."""

    name: str
    footage: Footage
    size: tuple[int, int]
    start: int
    length: int


def describe_clip(clip: bpy.types.MovieClip) -> ClipFiles:
    file = file_of(clip)
    if not file.is_file():
        raise InputError(f"{clip.name}: its file {file} is missing.")
    footage: Footage = file
    length = clip.frame_duration
    if not is_movie(file):
        files = list(siblings(file).values())
        footage = files[files.index(file) :]
        length = len(footage)
    start = clip.frame_start - clip.frame_offset
    return ClipFiles(clip.name.rsplit(".", 1)[0], footage, tuple(clip.size), start, length)


def save_image(image: bpy.types.Image, file: Path) -> Path:
    """Return a file with an image's pixels as they are now, painted or not."""
    is_on_disk = image.source == "FILE" and not (image.is_dirty or image.packed_file)
    if is_on_disk and file_of(image).is_file():
        return file_of(image)
    write_image(file, read_pixels(image))
    return file


def find_mask_files(image: bpy.types.Image, folder: Path) -> Footage:
    if image.source == "SEQUENCE":
        return list(siblings(file_of(image)).values())
    return file_of(image) if image.source == "MOVIE" else save_image(image, folder / "mask.png")


def render_masks(
    mask: bpy.types.Mask, clip: ClipFiles, numbers: Sequence[int], folder: Path
) -> Generator[tuple[str, float], None, list[Path]]:
    """Rasterise a mask at some of a clip's frames. Only the sequencer does that for Python."""
    scene = bpy.context.scene
    mask_ref = IDRef(mask)

    def render() -> Path:
        with sequencer_scene() as (screen, strips):
            screen.render.resolution_x, screen.render.resolution_y = clip.size
            own = mask_ref.need()
            strip = strips.new_mask("Mask", own, 1, own.frame_start)
            strip.frame_final_start = min(own.frame_start, scene.frame_current)
            strip.frame_final_end = max(own.frame_end, scene.frame_current) + 1
            strip.blend_type = "REPLACE"
            screen.view_settings.view_transform = "Standard"
            choose_format(screen, "IMAGE", "PNG", "8")
            screen.render.image_settings.color_mode = "BW"
            return render_still(screen, folder / f"mask_{scene.frame_current}.png", 15)

    frames = [clip.start + number - 1 for number in numbers]
    return (yield from at_frames(scene, frames, "Drawing the masks", render))


def load_clip(name: str, first: Path, place: str, start: int) -> bpy.types.MovieClip:
    """`place` is the file's or its folder's path, as it was given."""
    clip = bpy.data.movieclips.load(str(first))
    clip.name = name
    clip.frame_start = start
    clip.use_fake_user = True
    external_files.point(clip, first, place)
    return clip


def show_clip(context: bpy.types.Context, clip: bpy.types.MovieClip) -> None:
    for window in context.window_manager.windows:
        for space in (area.spaces.active for area in window.screen.areas):
            if space.type == "CLIP_EDITOR" and space.view == "CLIP":
                space.clip = clip


def add_strip(scene: bpy.types.Scene, clip: bpy.types.MovieClip) -> None:
    editor = scene.sequence_editor_create()
    strips = editor.strips if hasattr(editor, "strips") else editor.sequences  # Before 4.4.
    channel = max((strip.channel for strip in strips), default=0) + 1
    strips.new_clip(clip.name, clip, channel, clip.frame_start)
