"""Pictures as a movie, with the timing and the other tracks of the movie that they came from."""

import contextlib
import itertools
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.formats.atomic import atomic_write
from patchloom.formats.frames.decode import open_movie, require_av
from patchloom.formats.frames.source import Timing
from patchloom.formats.frames.tracks import Tracks, advance_timecode
from patchloom.formats.image.maps import read_map
from patchloom.imaging.image import (
    from_float,
    to_float,
    to_premultiplied,
    transparency_mask,
    with_channels,
)
from patchloom.progress import Progress

CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska"}
_TICK = Fraction(1, 120_000)
_REC_709 = 1
_USUAL_RATE = Fraction(24)


class _Codec(NamedTuple):
    name: str
    pixel_format: str
    options: dict[str, str]
    tag: str = ""


_H264 = _Codec("libx264", "yuv420p", {"crf": "16", "preset": "fast"})
_HEVC = _Codec(
    "libx265",
    "yuv420p10le",
    {"crf": "16", "preset": "fast", "x265-params": "log-level=none"},
    "hvc1",
)
"""Few players know H.264 in 10 bits. Apple's need this tag."""
_PRORES = _Codec("prores_ks", "yuva444p10le", {"profile": "4444"})


def write_movie(
    path: Path,
    pictures: Sequence[Path],
    rate: Fraction | None,
    source: Timing | None,
    progress: Progress,
) -> None:
    """Without a `rate`, each picture is shown when the source's frame is, or else 24 a second."""
    av = require_av(path)
    container = CONTAINERS[path.suffix.lower()]
    codec = _choose_codec(path, pictures, source)
    times = [] if rate or source is None else [time for time in source.times if time is not None]
    rate = rate or (source.rate if source else _USUAL_RATE)
    if len(times) != len(pictures) or any(a >= b for a, b in itertools.pairwise(times)):
        start = (source and source.times and source.times[0]) or Fraction(0)
        times = [start + number / rate for number in range(len(pictures))]
    try:
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(atomic_write(path))
            output = stack.enter_context(av.open(file, "w", container))
            video = _add_video(output, codec, rate, _read_frame(pictures[0], codec), source)
            others: Iterator[Any] = iter(())
            if source:
                others = _carry_over(stack, source, video, path, times, rate)
            waiting = next(others, None)
            for number, (picture, time) in enumerate(zip(pictures, times, strict=True)):
                progress("Writing the movie", number / len(pictures))
                pixels = _read_frame(picture, codec)
                kind = {_H264.name: "rgb24", _HEVC.name: "rgb48le"}.get(codec.name, "rgba64le")
                frame = av.VideoFrame.from_ndarray(pixels, kind)
                frame = frame.reformat(format=codec.pixel_format, dst_colorspace="ITU709")
                frame.pts = round((time - times[0]) / _TICK)
                frame.time_base = _TICK
                output.mux(video.encode(frame))
                while waiting is not None and waiting.pts * waiting.time_base <= time - times[0]:
                    output.mux(waiting)
                    waiting = next(others, None)
            output.mux(video.encode())
            for packet in itertools.chain([] if waiting is None else [waiting], others):
                output.mux(packet)
    except av.FFmpegError as error:
        raise InputError(f"{path}: the movie cannot be written ({error.strerror}).") from error


def _choose_codec(path: Path, pictures: Sequence[Path], source: Timing | None) -> _Codec:
    may_be_clear = source is None or source.has_alpha
    if may_be_clear and any(transparency_mask(read_map(file)).any() for file in pictures):
        if path.suffix.lower() == ".mov":
            return _PRORES
        message = f"{path}: this kind of movie has no alpha, so what is clear is black. A .mov has."
        warnings.warn(message, InputWarning, stacklevel=2)
    return _HEVC if source and source.is_deep else _H264


def _read_frame(file: Path, codec: _Codec) -> np.ndarray:
    """Without alpha, it is laid over black, and gets the even sides that players need."""
    stored = read_map(file)
    if codec is _PRORES:
        return from_float(with_channels(to_float(stored), 4), np.dtype(np.uint16))
    colours = with_channels(to_premultiplied(stored), 4)[..., :3]
    shown = from_float(colours, np.dtype(np.uint16 if codec is _HEVC else np.uint8))
    return np.pad(shown, ((0, len(shown) % 2), (0, shown.shape[1] % 2), (0, 0)), "edge")


def _add_video(
    output: Any, codec: _Codec, rate: Fraction, first: np.ndarray, source: Timing | None
) -> Any:
    video = output.add_stream(codec.name, rate, options=dict(codec.options))
    video.height, video.width = first.shape[:2]
    video.pix_fmt = codec.pixel_format
    context = video.codec_context
    context.time_base = _TICK
    context.colorspace = context.color_primaries = context.color_trc = _REC_709
    if codec.tag and output.format.name != "matroska":
        context.codec_tag = codec.tag
    if source and source.pixel_aspect != 1:
        context.sample_aspect_ratio = source.pixel_aspect
    return video


def _carry_over(
    stack: contextlib.ExitStack,
    source: Timing,
    video: Any,
    path: Path,
    times: list[Fraction],
    rate: Fraction,
) -> Iterator[Any]:
    """Add the source's timecode and tracks, and give their packets."""
    movie = stack.enter_context(open_movie(source.movie))
    if rate != source.rate:
        if movie.tracks or movie.timecode:
            message = f"{path}: at another rate than its source's, it has no sound or other track."
            warnings.warn(message, InputWarning, stacklevel=2)
        return iter(())
    skipped = round((times[0] - movie.start) * rate)
    if timecode := advance_timecode(movie.timecode, skipped, rate):
        video.metadata["timecode"] = timecode
    end = times[-1] + 1 / rate if len(source.times) < source.length else None
    return Tracks(movie, video.container, path, times[0], end).packets()
