"""Blender's images as maps with their stored values, and new images of the same kind."""

from typing import NamedTuple

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.pictures import as_fractions, from_fractions, with_channels

from .images import packed_image, read_buffer

_RAW_ALPHA = "CHANNEL_PACKED"


class Map(NamedTuple):
    """An image's values, and how Blender must read them to show the same colours."""

    name: str
    pixels: np.ndarray
    colour_space: str | None
    """`None` for the scene's linear space."""
    alpha_mode: str


def read_map(image: bpy.types.Image) -> Map:
    if image.source not in {"FILE", "GENERATED"}:
        raise InputError(f"{image.name}: use a single image, not a UDIM set, sequence or render.")
    space, alpha_mode = image.colorspace_settings.name, image.alpha_mode
    if not image.is_float:
        pixels = from_fractions(read_buffer(image), np.dtype(np.uint8))
    elif image.is_dirty or image.source == "GENERATED":
        # These exist only as Blender holds them: linear and premultiplied, unless they are data.
        pixels = read_buffer(image)
        if not image.colorspace_settings.is_data:
            return Map(
                image.name, pixels, None, "PREMUL" if alpha_mode == "STRAIGHT" else alpha_mode
            )
    else:
        pixels = _stored_floats(image)
    return Map(image.name, pixels, space, alpha_mode)


def _stored_floats(image: bpy.types.Image) -> np.ndarray:
    raw = image.copy()
    try:
        raw.colorspace_settings.is_data, raw.alpha_mode = True, _RAW_ALPHA
        pixels = read_buffer(raw)
    finally:
        bpy.data.images.remove(raw)
    return from_fractions(pixels, np.dtype(np.uint16)) if image.file_format == "PNG" else pixels


def new_map(name: str, pixels: bytes | np.ndarray, like: Map) -> bpy.types.Image:
    """Make a packed image that Blender reads as it reads `like`, from a PNG or deeper values."""
    if isinstance(pixels, bytes):
        image, linear = packed_image(name, pixels), None
    else:
        image, linear = _deep_image(name, pixels)
    image.colorspace_settings.name, image.alpha_mode = like.colour_space or linear, like.alpha_mode
    image.use_half_precision = False
    image.use_fake_user = True
    return image


def _deep_image(name: str, pixels: np.ndarray) -> tuple[bpy.types.Image, str]:
    """Return the image, and the name of the scene's linear space."""
    values = with_channels(as_fractions(pixels), 4)
    height, width, _ = values.shape
    clear = bool(values[..., 3].min() < 1)
    image = bpy.data.images.new(name, width, height, alpha=clear, float_buffer=True)
    linear = image.colorspace_settings.name
    # Packed as data, so that no value is converted on the way into the file.
    image.colorspace_settings.is_data, image.alpha_mode = True, _RAW_ALPHA
    image.pixels.foreach_set(values[::-1].ravel())
    image.pack()
    return image, linear
