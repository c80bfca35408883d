"""The footage behind a moving camera: a tracked movie clip, or a background sequence or movie."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy

from patchloom.errors import InputError
from patchloom.formats.frames.sequences import siblings
from patchloom.formats.image.reference import ImageRef

from ..image.pixels import check_loaded, file_of
from ..image.refs import image_ref
from ..scratch.render import render_srgb, sequencer_scene


def clip_of(camera: bpy.types.Object, scene: bpy.types.Scene) -> bpy.types.MovieClip | None:
    """Return the clip that a camera shows, or else the one that moves it."""
    clips = [
        scene.active_clip if background.use_camera_clip else background.clip
        for background in camera.data.background_images
        if background.source == "MOVIE_CLIP"
    ]
    clips += [
        scene.active_clip if constraint.use_active_clip else constraint.clip
        for constraint in camera.constraints
        if constraint.type == "CAMERA_SOLVER"
    ]
    return next(filter(None, clips), None)


def solved_frames(footage: Any, scene: bpy.types.Scene) -> list[int]:
    """Return the scene's frames for which a clip or a camera's background has a picture."""
    if isinstance(footage, bpy.types.MovieClip):
        start = footage.frame_start
        if solved := footage.tracking.reconstruction.cameras:
            return [camera.frame + start - 1 for camera in solved]
        count = footage.frame_duration - footage.frame_offset
    else:
        start = footage.image_user.frame_start
        count = footage.image_user.frame_duration
    return list(range(max(start, scene.frame_start), min(start + count, scene.frame_end + 1)))


@contextlib.contextmanager
def frame_reader(footage: Any, scene: bpy.types.Scene) -> Iterator[Callable[[Path], ImageRef]]:
    """Give a function that returns the picture of the current frame, and may write it to a path.

    Python cannot read a movie's pixels, so the sequencer of a scratch scene renders them. It also
    takes out the lens distortion that the tracker found.
    """
    is_clip = isinstance(footage, bpy.types.MovieClip)
    source = footage if is_clip else footage.image
    if not is_clip and source.source == "SEQUENCE":
        files = siblings(file_of(source))
        user = footage.image_user

        def from_files(_: Path) -> ImageRef:
            number = scene.frame_current - user.frame_start + 1 + user.frame_offset
            if number not in files:
                raise InputError(f"{source.name}: the sequence has no file number {number}.")
            return image_ref(source, files[number], keeps_highlights=True)

        yield from_files
        return
    check_loaded(source)
    size = tuple(source.size)
    with sequencer_scene() as (screen, strips):
        if is_clip:
            strips.new_clip("Footage", source, 1, source.frame_start).undistort = True
        else:
            start = footage.image_user.frame_start - footage.image_user.frame_offset
            movie = strips.new_movie("Footage", str(file_of(source)), 1, start)
            screen.render.fps = max(round(movie.fps), 1)
            screen.render.fps_base = screen.render.fps / (movie.fps or 1)
        screen.render.resolution_x, screen.render.resolution_y = size
        yield lambda path: ImageRef(source.name, render_srgb(screen, path), size)
