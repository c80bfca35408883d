"""Blender's images as uint8 RGBA, and back."""

import contextlib
from functools import partial
from pathlib import Path

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.formats.files import read_bytes
from patchloom.formats.image.pillow import open_image
from patchloom.formats.image.png import encode_png
from patchloom.formats.image.rgba import decode_image
from patchloom.imaging.image import to_bytes, with_channels

from .colour import bytes_to_scene, is_srgb, scene_to_rec709, scene_to_srgb, srgb_space


def file_of(image: bpy.types.Image) -> Path:
    return Path(bpy.path.abspath(image.filepath, library=image.library)).absolute()


def decode_heic(image: bpy.types.Image) -> np.ndarray | None:
    """Return an image as uint8 RGBA in sRGB if its file is HEIC, which Blender cannot read."""
    if image.source != "FILE" or image.has_data:
        return None
    data = image.packed_file.data if image.packed_file else None
    is_heic = False
    with contextlib.suppress(InputError), open_image(file_of(image), data) as header:
        is_heic = header.format == "HEIF"
    return decode_image(data or read_bytes(file_of(image)), image.name) if is_heic else None


def check_loaded(image: bpy.types.Image | bpy.types.MovieClip) -> None:
    if not all(image.size):
        raise InputError(
            f"{image.name}: the picture {image.filepath} is missing or cannot be read. "
            "Try File > External Data > Find Missing Files."
        )


def read_buffer(image: bpy.types.Image) -> np.ndarray:
    """Return the floats that Blender holds for an image, top row first."""
    check_loaded(image)
    width, height = image.size
    stored = np.empty((height, width, image.channels), np.float32)
    image.pixels.foreach_get(stored.ravel())
    return stored[::-1]


def read_pixels(image: bpy.types.Image) -> np.ndarray:
    """Return an image as uint8 RGBA: sRGB with straight alpha, top row first."""
    heic = decode_heic(image)
    return to_bytes(read_srgb_floats(image)) if heic is None else heic


def read_srgb_floats(image: bpy.types.Image) -> np.ndarray:
    """As `read_pixels`, in floats. An image that is marked as data keeps its values."""
    pixels = with_channels(np.nan_to_num(read_buffer(image)), 4)
    space = image.colorspace_settings
    colours = pixels[..., :3]
    if space.is_data:
        return pixels
    if image.is_float:  # These come scene-linear and premultiplied.
        if image.alpha_mode != "CHANNEL_PACKED":
            colours /= np.maximum(pixels[..., 3:], 1e-6)
        colours[:] = scene_to_srgb(colours)
    elif not is_srgb(space.name):  # These come as stored.
        colours[:] = scene_to_srgb(bytes_to_scene(to_bytes(colours), space.name))
    return pixels


def is_linear(image: bpy.types.Image) -> bool:
    """Tell whether an image may hold light above 1. Blender loads a 16-bit PNG as floats too."""
    has_floats = image.source == "GENERATED" or image.file_format != "PNG"
    return bool(image.is_float and has_floats and not image.colorspace_settings.is_data)


def read_linear(image: bpy.types.Image) -> np.ndarray:
    """Return a float image as RGBA in linear Rec. 709, premultiplied."""
    pixels = with_channels(np.nan_to_num(read_buffer(image)), 4)
    if image.alpha_mode == "CHANNEL_PACKED":
        pixels[..., :3] *= pixels[..., 3:]
    return scene_to_rec709(pixels).clip(0, np.finfo(np.float16).max).astype(np.float16)


def new_image(name: str, pixels: np.ndarray) -> bpy.types.Image:
    return pack_image(name, encode_png(pixels))


def pack_image(name: str, data: bytes, suffix: str = ".png") -> bpy.types.Image:
    """Make an sRGB image from the bytes of a file, which are packed into the .blend."""
    image = bpy.data.images.new(name, 1, 1, alpha=True)
    image.pack(data=data, data_len=len(data))
    image.source = "FILE"
    image.colorspace_settings.name = srgb_space()
    image.filepath_raw = f"//textures/{bpy.path.clean_name(image.name)}{suffix}"  # If unpacked.
    return image


def show(
    context: bpy.types.Context,
    image: bpy.types.Image,
    frames: range | None = None,
    may_open_window: bool = True,
) -> None:
    """Show an image in the Image Editor that the user acted in, or any other, or a new window."""
    areas = [context.area, *(a for w in context.window_manager.windows for a in w.screen.areas)]
    area = next((area for area in areas if area and area.type == "IMAGE_EDITOR"), None)
    if area is None and may_open_window and context.area and not bpy.app.background:
        bpy.ops.wm.window_new()
        area = context.window_manager.windows[-1].screen.areas[0]
        area.ui_type = "IMAGE_EDITOR"
    if area is not None:
        area.spaces.active.image = image
        if frames:
            user = area.spaces.active.image_user
            user.frame_start = frames[0]
            user.frame_offset = 0 if image.source == "MOVIE" else frames[0] - 1
            user.frame_duration = len(frames)
            user.use_auto_refresh = True
        if not bpy.app.background:  # A new window has no size until it has been drawn.
            bpy.app.timers.register(partial(_fit_view, area.as_pointer()), first_interval=0.1)


def _fit_view(pointer: int) -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.as_pointer() == pointer and area.type == "IMAGE_EDITOR":
                region = next(each for each in area.regions if each.type == "WINDOW")
                with bpy.context.temp_override(window=window, area=area, region=region):
                    bpy.ops.image.view_all(fit_view=True)
