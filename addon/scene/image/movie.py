"""Decoding a movie file. Python cannot read its pixels, so a sequencer renders them."""

import contextlib
import math
from collections.abc import Callable, Generator, Sequence
from pathlib import Path

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.formats.movie.mp4 import MovieTags, read_tags
from patchloom.jobs.sfm.keyframes import MOST_SIDE
from patchloom.jobs.tasks.capture import DecodedMovie
from patchloom.jobs.tasks.images import ImageRef
from patchloom.limits import check_movie

from ..scratch.render import render_srgb, sequencer_scene
from .colour import srgb_space

_MOST_FRAMES = 180
_TURNS_MOVIES = bpy.app.version >= (4, 4)


def decode_movie(path: Path, folder: Path) -> Generator[tuple[str, float], None, DecodedMovie]:
    """Write evenly spaced frames into a folder, with the values that the file stores."""

    def spaced(length: int) -> list[int]:
        return np.unique(np.linspace(1, length, _MOST_FRAMES).round().astype(int)).tolist()

    frames, _ = yield from render_frames(path, spaced, folder / "#.jpg", MOST_SIDE)
    return DecodedMovie(frames, unapplied_tags(path), folder / "a" / "frames")


def unapplied_tags(path: Path) -> MovieTags:
    tags = read_tags(path)
    return tags._replace(quarter_turns=0) if _TURNS_MOVIES else tags


def render_frames(
    path: Path, choose: Callable[[int], Sequence[int]], pattern: Path, most_side: float = math.inf
) -> Generator[tuple[str, float], None, tuple[dict[int, ImageRef], int]]:
    """Return the frames that `choose` picks from 1 to the movie's length, and that length."""
    with sequencer_scene() as (screen, strips):
        strip = None
        with contextlib.suppress(RuntimeError):
            strip = strips.new_movie("Movie", str(path), 1, 1)
        if not (strip and strip.elements and strip.elements[0].orig_width):
            raise InputError(
                f"{path}: Blender cannot read this movie. Copy it from the camera again, or save "
                "it as MP4."
            )
        strip.colorspace_settings.name = srgb_space()
        stored = strip.elements[0].orig_width, strip.elements[0].orig_height
        scale = min(most_side / max(stored), 1)
        strip.transform.scale_x = strip.transform.scale_y = scale
        render = screen.render
        size = render.resolution_x, render.resolution_y = [round(side * scale) for side in stored]
        render.fps = max(round(strip.fps), 1)
        render.fps_base = render.fps / (strip.fps or 1)
        length = strip.duration if hasattr(strip, "duration") else strip.frame_final_duration
        check_movie(length, path)
        numbers = choose(length)
        frames = {}
        for count, number in enumerate(numbers):
            yield "Reading the movie", count / len(numbers)
            # Blender renders at the frame of the context's scene, so the strip is moved to that.
            start = bpy.context.scene.frame_current - number + 1
            setattr(
                strip, "content_start" if hasattr(strip, "content_start") else "frame_start", start
            )
            file = render_srgb(screen, pattern.with_name(pattern.name.replace("#", str(number))))
            frames[number] = ImageRef(path.name, file, (size[0], size[1]))
    return frames, length
