"""Pictures as an H.264 movie, with the timing and the sound of the movie that they came from."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.formats.files import atomic_write
from patchloom.formats.frames.decode import Movie, open_movie, require_av
from patchloom.formats.frames.source import Timing
from patchloom.formats.image.rgba import read_image
from patchloom.progress import Progress

CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska"}
_COPIED_SOUND = ("aac", "mp3", "mp3float", "ac3", "eac3", "alac")
_TICK = Fraction(1, 120_000)
_REC_709 = 1


def write_movie(
    path: Path,
    pictures: Sequence[Path],
    rate: Fraction | None,
    source: Timing | None,
    progress: Progress,
) -> None:
    """Without a `rate`, each picture is shown when the source's frame is, or else 24 a second."""
    av = require_av(path)
    times = [] if rate or source is None else [time for time in source.times if time is not None]
    has_sound = source is not None and rate in (None, source.rate)
    rate = rate or (source.rate if source else Fraction(24))
    if len(times) != len(pictures) or any(a >= b for a, b in itertools.pairwise(times)):
        times = [number / rate for number in range(len(pictures))]
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(atomic_write(path))
        movie = stack.enter_context(open_movie(source.movie)) if source and has_sound else None
        output = stack.enter_context(av.open(file, "w", CONTAINERS[path.suffix.lower()]))
        video = output.add_stream("libx264", rate, options={"crf": "16", "preset": "fast"})
        video.height, video.width = _even(read_image(pictures[0])).shape[:2]
        video.pix_fmt = "yuv420p"
        codec = video.codec_context
        codec.time_base = _TICK
        codec.colorspace = codec.color_primaries = codec.color_trc = _REC_709
        sound = _sound(movie, output, times[0]) if movie and movie.sound else iter(())
        if source and len(source.times) < source.length:
            seconds = times[-1] - times[0] + 1 / rate
            sound = (packet for packet in sound if 0 <= packet.pts * packet.time_base < seconds)
        waiting = next(sound, None)
        for number, (picture, time) in enumerate(zip(pictures, times, strict=True)):
            progress("Writing the movie", number / len(pictures))
            frame = av.VideoFrame.from_ndarray(_even(read_image(picture)), "rgb24")
            frame = frame.reformat(format="yuv420p", dst_colorspace="ITU709")
            frame.pts = round((time - times[0]) / _TICK)
            frame.time_base = _TICK
            output.mux(video.encode(frame))
            while waiting is not None and waiting.pts * waiting.time_base <= time - times[0]:
                output.mux(waiting)
                waiting = next(sound, None)
        output.mux(video.encode())
        output.mux([] if waiting is None else [waiting, *sound])


def _even(pixels: np.ndarray) -> np.ndarray:
    """Players need an even width and height. Alpha is laid over black."""
    shown = (pixels[..., :3] * (pixels[..., 3:] / np.float32(255)) + 0.5).astype(np.uint8)
    return np.pad(shown, ((0, len(shown) % 2), (0, shown.shape[1] % 2), (0, 0)), "edge")


def _sound(movie: Movie, output: Any, start: Fraction) -> Iterator[Any]:
    """Give the packets of a new stream: the source's own where players know them, or else AAC."""
    source: Any = movie.sound
    is_copied = source.codec_context.name in _COPIED_SOUND
    stream = (
        output.add_stream_from_template(source) if is_copied else output.add_stream("aac", 48_000)
    )
    for packet in movie.sound_packets():
        if packet.pts is not None:
            packet.pts = packet.dts = packet.pts - round(start / packet.time_base)
        if not is_copied:
            for frame in packet.decode():
                yield from stream.encode(frame)
        elif packet.pts is not None:
            packet.stream = stream
            yield packet
    if not is_copied:
        yield from stream.encode()
