"""The frames of a movie, a sequence or a still as files, for a job that reads them in any order."""

import os
from collections.abc import Container, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from patchloom.errors import InputError
from patchloom.formats.frames import is_movie
from patchloom.formats.frames.decode import (
    depth_of,
    has_alpha_plane,
    is_deep,
    open_movie,
    orientation_of,
    pixels_of,
)
from patchloom.formats.frames.sequences import list_numbered_files
from patchloom.formats.image.png import encode_png
from patchloom.formats.image.rgba import read_image
from patchloom.limits import require_disk
from patchloom.progress import Progress


class Timing(NamedTuple):
    """When and how a movie shows the frames that were read from it."""

    movie: Path
    rate: Fraction
    times: list[Fraction | None]
    """Each frame's start in seconds, if the movie says."""
    length: int
    """Of the whole movie, in frames."""
    pixel_aspect: Fraction
    """Of the upright frames."""
    is_deep: bool
    has_alpha: bool


class Frames(NamedTuple):
    files: dict[int, Path]
    """By their numbers, in order. A movie's count from 1."""
    timing: Timing | None = None


def open_frames(
    path: Path, suffixes: Sequence[str], scratch: Path, is_depth: bool, progress: Progress
) -> Frames:
    """`path` is a movie, which is unpacked into `scratch`, or as for `list_numbered_files`."""
    if is_movie(path):
        return unpack_movie(path, scratch, is_depth, None, progress)
    return Frames(list_numbered_files(path, suffixes))


def unpack_movie(
    path: Path, folder: Path, is_depth: bool, wanted: Container[int] | None, progress: Progress
) -> Frames:
    """Write all frames, or the `wanted` ones, as PNG files.

    They get the movie's time of change, so that a run on them can be resumed.
    """
    folder.mkdir(exist_ok=True)
    files: dict[int, Path] = {}
    times: list[Fraction | None] = []
    number = 0
    with open_movie(path) as movie:
        changed = path.stat().st_mtime_ns
        count = (
            movie.length if wanted is None else sum(n + 1 in wanted for n in range(movie.length))
        )
        for number, frame in enumerate(movie.frames(), 1):
            progress("Reading the movie", min((number - 1) / movie.length, 1))
            if number == 1:
                aspect = movie.pixel_aspect ** (-1 if orientation_of(frame) > 4 else 1)
                looks = aspect, is_deep(frame), has_alpha_plane(frame)
            if wanted is not None and number not in wanted:
                continue
            data = encode_png((depth_of if is_depth else pixels_of)(frame))
            # Later frames may pack better than this one, so the estimate errs low.
            rest = len(data) * max((count - len(files)) / 2, 1)
            require_disk(rest, folder.parent, f"{path}: unpacking the movie")
            files[number] = folder / f"{path.stem}_{number:04d}.png"
            files[number].write_bytes(data)
            os.utime(files[number], ns=(changed, changed))
            times.append(None if frame.pts is None else frame.pts * frame.time_base)
    if not number:
        raise InputError(f"{path}: the movie has no frames.")
    return Frames(files, Timing(path, movie.rate, times, number, *looks))


def convert_frame_to_png(path: Path, number: int, scratch: Path, progress: Progress) -> bytes:
    """Return a movie's frame, or for the `number` 0 a picture, in 8 bits of sRGB."""
    if number:
        path = unpack_movie(path, scratch, False, {number}, progress).files[number]
    return encode_png(read_image(path))
