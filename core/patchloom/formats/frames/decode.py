"""A movie's frames, upright and in sRGB, by the optional PyAV."""

import contextlib
import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.files import unreadable
from patchloom.formats.image.colour_tags import ColourTags
from patchloom.formats.image.profiles import is_srgb, pixels_to_srgb
from patchloom.imaging.image import apply_orientation
from patchloom.imaging.tone_mapping import HDR_TRANSFERS, tone_map
from patchloom.limits import MAX_SIDE, check_movie, check_picture
from patchloom.native.threads import thread_count

_FORMATS = {
    ("rgb", 8): "rgb24",
    ("rgba", 8): "rgba",
    ("rgb", 16): "rgb48le",
    ("rgba", 16): "rgba64le",
}
_BICUBIC = 0x4
_ACCURATE = 0x42000
"""FFmpeg's SWS_BICUBIC, and its SWS_ACCURATE_RND with SWS_FULL_CHR_H_INT."""
_UPRIGHT = (1, 0, 0, 0, 1)
_UNSPECIFIED = 2
"""In ITU-T H.273."""
_SD_SIZE = (1024, 576)
"""Players take a larger movie without tags for BT.709, and a smaller one for BT.601."""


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
        self.start = Fraction((stream.start_time or 0) * (stream.time_base or 0))
        self.pixel_aspect = Fraction(stream.sample_aspect_ratio or 1)
        """A stored pixel's width over its height."""
        tags = (*stream.metadata.items(), *container.metadata.items())
        self.timecode = next((text for key, text in tags if key.lower() == "timecode"), "")
        self.has_edit_list = "mov" in container.format.name
        """Whether its kind of file may have one."""
        self.tracks = [*container.streams.audio, *container.streams.subtitles]

    def packets(self, tracks: list[Any]) -> Iterator[Any]:
        return self._container.demux(tracks) if tracks else iter(())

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


def _size(frame: Any, most_side: int, pixel_aspect: Fraction = Fraction(1)) -> dict[str, int]:
    sides = {
        "width": frame.width * max(pixel_aspect, 1),
        "height": frame.height / min(pixel_aspect, 1),
    }
    scale = min(most_side / max(sides.values()), 1)
    return {name: max(round(side * scale), 1) for name, side in sides.items()}


def grey_of(frame: Any, most_side: int) -> np.ndarray:
    """Return uint8 luma as it is stored."""
    return frame.to_ndarray(format="gray", interpolation="AREA", **_size(frame, most_side))


def is_deep(frame: Any) -> bool:
    return bool(max(part.bits for part in frame.format.components) > 8)


def has_alpha_plane(frame: Any) -> bool:
    return any(part.is_alpha for part in frame.format.components)


def orientation_of(frame: Any) -> int:
    """Return what the display matrix says, as an EXIF orientation."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    x_by_x, y_by_x, _, x_by_y, y_by_y = (
        struct.unpack_from("5i", bytes(matrix)) if matrix else _UPRIGHT
    )
    if abs(y_by_x) > abs(x_by_x):
        return ((5, 8), (6, 7))[x_by_y < 0][y_by_x < 0]
    return ((1, 4), (2, 3))[x_by_x < 0][y_by_y < 0]


def pixels_of(
    frame: Any, most_side: int = MAX_SIDE**2, pixel_aspect: Fraction = Fraction(1)
) -> np.ndarray:
    """Return sRGB as a player shows it: uint16 if the movie has over 8 bits, with alpha if any.

    Pixels of the given aspect are stretched to squares.
    """
    transfer = HDR_TRANSFERS.get(int(frame.color_trc))
    channels = "rgba" if has_alpha_plane(frame) else "rgb"
    bits = 16 if is_deep(frame) or transfer else 8
    is_hd = frame.width > _SD_SIZE[0] or frame.height > _SD_SIZE[1]
    matrix = "ITU709" if is_hd and int(frame.colorspace) == _UNSPECIFIED else None
    tags = ColourTags(cicp=(int(frame.color_primaries), int(frame.color_trc)))
    # The quick way is up to 2 levels darker. Stored checkpoints hold the sizes of its frames.
    is_quick = bits == 8 and matrix is None and is_srgb(tags)
    pixels = frame.to_ndarray(
        format=_FORMATS[channels, bits],
        interpolation=_BICUBIC if is_quick else _BICUBIC | _ACCURATE,
        src_colorspace=matrix,
        **_size(frame, most_side, pixel_aspect),
    )
    if channels == "rgba" and is_deep(frame):  # FFmpeg only shifts alpha, so none would be opaque.
        pixels[..., 3] |= pixels[..., 3] >> frame.format.components[0].bits
    if transfer:
        pixels = np.dstack([tone_map(pixels[..., :3], transfer), pixels[..., 3:]])
    else:
        pixels = pixels_to_srgb(pixels, tags, "The movie")
    return apply_orientation(pixels, orientation_of(frame))


def depth_of(frame: Any) -> np.ndarray:
    """Return the stored numbers, upright: uint8 RGB, or uint16 grey if there are over 8 bits."""
    pixels = frame.to_ndarray(
        format="gray16le" if is_deep(frame) else "rgb24", interpolation="BICUBIC"
    )
    return apply_orientation(pixels, orientation_of(frame))
