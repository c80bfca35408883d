"""Images for the worker. Plain files go as they are, so that the window never waits to decode."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import bpy

from patchloom.errors import InputError
from patchloom.formats.image.pillow import open_image
from patchloom.formats.image.reference import ImageRef

from .colour import is_srgb
from .pixels import file_of, is_linear, read_linear, read_pixels


def image_ref(
    image: bpy.types.Image, frame: Path | None = None, keeps_highlights: bool = False
) -> ImageRef:
    """Return an image, or with `frame` that file of its sequence."""
    name = frame.name if frame else image.name
    if frame or (image.source == "FILE" and not image.is_dirty):
        source = frame or (image.packed_file.data if image.packed_file else file_of(image))
        if size := _size_if_plain(image, source):
            return ImageRef(name, source, size, image.alpha_mode == "NONE")
    was_loaded = image.has_data
    with sequence_frame(image, frame) as loaded:
        is_deep = keeps_highlights and all(loaded.size) and is_linear(loaded)
        pixels = read_linear(loaded) if is_deep else read_pixels(loaded)
    if image.source == "FILE" and not was_loaded:
        image.buffers_free()
    return ImageRef(name, pixels, (pixels.shape[1], pixels.shape[0]))


def _size_if_plain(image: bpy.types.Image, source: Path | bytes) -> tuple[int, int] | None:
    space = image.colorspace_settings
    if image.alpha_mode == "PREMUL" or not (space.is_data or is_srgb(space.name)):
        return None
    path, data = (source, None) if isinstance(source, Path) else (Path(image.name), source)
    with contextlib.suppress(InputError), open_image(path, data) as header:
        is_turned = header.format == "TIFF" and header.getexif().get(0x0112, 1) != 1
        return None if header.mode == "F" or is_turned else header.size
    return None


@contextlib.contextmanager
def sequence_frame(image: bpy.types.Image, frame: Path | None) -> Iterator[bpy.types.Image]:
    """Give an image itself, or one file of its sequence as an image that is read alike."""
    if frame is None:
        yield image
        return
    try:
        loaded = bpy.data.images.load(str(frame))
    except RuntimeError as error:
        raise InputError(f"{frame}: the picture is missing or cannot be read.") from error
    try:
        loaded.colorspace_settings.name = image.colorspace_settings.name
        loaded.alpha_mode = image.alpha_mode
        yield loaded
    finally:
        bpy.data.images.remove(loaded)
