"""Blender's images as maps with their stored values, and new images of the same kind."""

from collections.abc import Mapping
from typing import NamedTuple

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.udim import FIRST_TILE
from patchloom.imaging.image import from_float, to_float, with_channels

from .colour import rec709_to_scene, srgb_space
from .pixels import decode_heic, file_of, pack_image, read_buffer, read_srgb_floats
from .udim import pack_tiles, tile_bytes

_RAW_ALPHA = "CHANNEL_PACKED"
_SUFFIXES = {
    "TIFF": ".tif",
    "TARGA": ".tga",
    "TARGA_RAW": ".tga",
    "BMP": ".bmp",
    "HDR": ".hdr",
    "OPEN_EXR": ".exr",
}
"""The formats that a result keeps. Lossy ones become PNG, so that it is not compressed again."""


class NativeImage(NamedTuple):
    """An image's values, and how Blender must read them to show the same colours."""

    name: str
    pixels: np.ndarray
    colour_space: str | None
    """`None` for the scene's linear space."""
    alpha_mode: str
    suffix: str
    """Of the format in which a result is kept."""


def read_native(image: bpy.types.Image) -> NativeImage:
    if image.source not in {"FILE", "GENERATED"}:
        raise InputError(
            f"{image.name}: use a single image, or a UDIM set, not a sequence or a render."
        )
    if (pixels := decode_heic(image)) is not None:
        return NativeImage(image.name, pixels, srgb_space(), image.alpha_mode, ".png")
    if image.is_float and (image.is_dirty or image.source == "GENERATED"):
        return _unsaved_floats(image)
    if image.is_float:
        pixels = _stored_floats(image)
    else:
        pixels = from_float(read_buffer(image), np.dtype(np.uint8))
    is_grey = image.depth == (32 if image.is_float else 8) and not image.is_dirty
    suffix = _SUFFIXES.get(image.file_format) if image.source == "FILE" else None
    return NativeImage(
        image.name,
        np.ascontiguousarray(pixels[..., :1]) if is_grey else pixels,
        image.colorspace_settings.name,
        image.alpha_mode,
        suffix or (".exr" if pixels.dtype.kind == "f" else ".png"),
    )


def read_native_tiles(image: bpy.types.Image) -> dict[int, NativeImage]:
    """Return a UDIM set's tiles by number, or any other image as tile 1001."""
    if image.source != "TILED":
        return {FIRST_TILE: read_native(image)}
    tiles = {}
    for number, data in tile_bytes(image).items():
        alone = pack_image("Patchloom", data, file_of(image).suffix)
        try:
            alone.colorspace_settings.name = image.colorspace_settings.name
            alone.alpha_mode = image.alpha_mode
            if not all(alone.size):
                raise InputError(f"{image.name}: its tile {number} cannot be read.")
            tiles[number] = read_native(alone)._replace(name=image.name)
        finally:
            bpy.data.images.remove(alone)
    return tiles


def _unsaved_floats(image: bpy.types.Image) -> NativeImage:
    """These exist only as Blender holds them: linear and premultiplied, unless they are data."""
    space = image.colorspace_settings
    alpha_mode = image.alpha_mode
    if image.source == "FILE" and image.file_format == "PNG":
        pixels = from_float(read_srgb_floats(image), np.dtype(np.uint16))
        name = space.name if space.is_data else srgb_space()
        return NativeImage(image.name, pixels, name, alpha_mode, ".png")
    if space.is_data:
        return NativeImage(image.name, read_buffer(image), space.name, alpha_mode, ".exr")
    alpha_mode = "PREMUL" if alpha_mode == "STRAIGHT" else alpha_mode
    return NativeImage(image.name, read_buffer(image), None, alpha_mode, ".exr")


def _stored_floats(image: bpy.types.Image) -> np.ndarray:
    """Return the file's values in the file's type, which Blender does not tell but they show."""
    raw = image.copy()
    try:
        if not image.packed_file:  # A linked image's path is relative to its library.
            raw.filepath_raw = bpy.path.abspath(image.filepath, library=image.library)
        raw.colorspace_settings.is_data = True
        raw.alpha_mode = _RAW_ALPHA
        pixels = read_buffer(raw)
    finally:
        bpy.data.images.remove(raw)
    with np.errstate(over="ignore", invalid="ignore"):
        if image.file_format == "OPEN_EXR":
            halves = pixels.astype(np.float16)
            return halves if np.array_equal(halves, pixels) else pixels
        levels = from_float(pixels, np.dtype(np.uint16))
    is_16_bit = image.file_format == "TIFF" and np.abs(to_float(levels) - pixels).max() < 2e-7
    return levels if is_16_bit or image.file_format == "PNG" else pixels


def new_native_tiles(
    name: str, tiles: Mapping[int, bytes | np.ndarray], like: NativeImage
) -> bpy.types.Image:
    """Make a packed image that Blender reads as it reads `like`, from files' bytes or values.

    It is a UDIM set, unless there is only tile 1001.
    """
    first = next(iter(tiles.values()))
    if list(tiles) != [FIRST_TILE]:
        files = {
            n: tile if isinstance(tile, bytes) else _exr_bytes(tile) for n, tile in tiles.items()
        }
        image = pack_tiles(name, files, like.suffix if isinstance(first, bytes) else ".exr")
    elif isinstance(first, bytes):
        image = pack_image(name, first, like.suffix)
    else:
        image = _pack_exr(name, first)
    image.colorspace_settings.name = like.colour_space or _scene_linear_space()
    image.alpha_mode = like.alpha_mode
    image.use_half_precision = like.pixels.dtype == np.float16
    image.use_fake_user = True
    return image


def pack_picture(name: str, data: bytes | np.ndarray, suffix: str = ".png") -> bpy.types.Image:
    """Make a packed image from an sRGB file's bytes, or from premultiplied linear Rec. 709."""
    if isinstance(data, bytes):
        return pack_image(name, data, suffix)
    image = _pack_exr(name, rec709_to_scene(to_float(data)))
    image.colorspace_settings.name = _scene_linear_space()
    image.alpha_mode = "PREMUL"
    image.use_half_precision = data.dtype == np.float16
    return image


def pack_data(name: str, values: np.ndarray) -> bpy.types.Image:
    """Make a packed image of numbers that are no colours, such as depths."""
    return _pack_exr(name, np.atleast_3d(values))


def _scene_linear_space() -> str:
    image = bpy.data.images.new("Patchloom", 1, 1, float_buffer=True)
    name = image.colorspace_settings.name
    bpy.data.images.remove(image)
    return name


def _exr_bytes(pixels: np.ndarray) -> bytes:
    image = _pack_exr("Patchloom", pixels)
    data = bytes(image.packed_file.data)
    bpy.data.images.remove(image)
    return data


def _pack_exr(name: str, pixels: np.ndarray) -> bpy.types.Image:
    """Let Blender encode deep values, where it has no OpenImageIO module for us to do so."""
    values = with_channels(to_float(pixels), 4)
    height, width, _ = values.shape
    clear = bool(values[..., 3].min() < 1)
    image = bpy.data.images.new(name, width, height, alpha=clear, float_buffer=True)
    # Packed as data, so that no value is converted on the way into the file.
    image.colorspace_settings.is_data = True
    image.alpha_mode = _RAW_ALPHA
    image.pixels.foreach_set(values[::-1].ravel())
    image.pack()
    return image
