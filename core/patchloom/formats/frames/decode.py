"""A movie's frames, upright and in sRGB, by the optional PyAV."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.files import unreadable
from patchloom.imaging.tone_mapping import HDR_TRANSFERS, tone_map
from patchloom.limits import MAX_SIDE, check_movie, check_picture
from patchloom.native.threads import thread_count


class Movie:
    def __init__(self, container: Any, path: Path) -> None:
        if not container.streams.video or container.streams.video[0].codec_context is None:
            raise InputError(f"{path}: the file has no video that can be decoded.")
        self._container = container
        self._stream = stream = container.streams.video[0]
        stream.thread_type = "AUTO"
        stream.thread_count = thread_count()
        check_picture(stream.codec_context.width, stream.codec_context.height, 4, path)
        seconds = (container.duration or 0) / 1e6
        self.length: int = stream.frames or max(
            round(seconds * float(stream.average_rate or 30)), 1
        )
        """In frames. Some containers only let it be estimated."""
        check_movie(self.length, path)
        self.rate = Fraction(stream.guessed_rate or stream.average_rate or 24)
        self.sound = next(iter(container.streams.audio), None)

    def sound_packets(self) -> Iterator[Any]:
        return self._container.demux(self.sound)

    def frames(self) -> Iterator[Any]:
        """Give PyAV's frames, for `grey_of` and `pixels_of`."""
        return self._container.decode(self._stream)


def require_av(path: Path) -> Any:
    try:
        import av
    except ImportError as error:
        raise InputError(
            f"{path}: a movie needs PyAV, which does not load here ({error}). Blender's extension "
            "has it, on a Mac from macOS 14 on. For the command: pip install 'patchloom[movies]'"
        ) from error
    return av


@contextlib.contextmanager
def open_movie(path: Path) -> Iterator[Movie]:
    av = require_av(path)
    try:
        # Given a name, FFmpeg would take it for a URL, and follow the links in a playlist.
        with (
            path.open("rb") as file,
            av.open(
                file, options={"protocol_whitelist": "none"}, metadata_errors="ignore"
            ) as movie,
        ):
            yield Movie(movie, path)
    except av.FFmpegError as error:
        raise InputError(
            f"{path}: the movie is damaged, cut off or of an unknown kind ({error.strerror}). "
            "Copy it from the camera again, or save it as MP4."
        ) from error
    except OSError as error:
        raise unreadable(path, error) from error


def _size(frame: Any, most_side: int) -> dict[str, int]:
    scale = min(most_side / max(frame.width, frame.height), 1)
    return {side: max(round(getattr(frame, side) * scale), 1) for side in ("width", "height")}


def grey_of(frame: Any, most_side: int) -> np.ndarray:
    """Return uint8 luma as it is stored."""
    return frame.to_ndarray(format="gray", interpolation="AREA", **_size(frame, most_side))


def pixels_of(frame: Any, most_side: int = MAX_SIDE**2) -> np.ndarray:
    """Return uint8 sRGB, turned as the movie's flag says."""
    transfer = HDR_TRANSFERS.get(int(frame.color_trc))
    kind = "rgb48le" if transfer else "rgb24"
    pixels = frame.to_ndarray(format=kind, interpolation="BICUBIC", **_size(frame, most_side))
    return np.rot90(tone_map(pixels, transfer) if transfer else pixels, round(frame.rotation / 90))


def depth_of(frame: Any) -> np.ndarray:
    """As `pixels_of`, or uint16 grey if the movie has more than 8 bits."""
    if max(part.bits for part in frame.format.components) <= 8:
        return pixels_of(frame)
    return np.rot90(frame.to_ndarray(format="gray16le"), round(frame.rotation / 90))
