"""Blender's images as uint8 RGBA, and back."""

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.formats.png import png_bytes
from patchloom.geometry.pictures import to_bytes, to_srgb, with_channels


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
    """Return an image as sRGB with straight alpha, top row first."""
    pixels = with_channels(np.nan_to_num(read_buffer(image)), 4)
    # Byte images come as stored. Float images come linear and premultiplied, unless they are data.
    if image.is_float and not image.colorspace_settings.is_data:
        if image.alpha_mode != "CHANNEL_PACKED":
            pixels[..., :3] /= np.maximum(pixels[..., 3:], 1e-6)
        pixels[..., :3] = to_srgb(pixels[..., :3])
    return to_bytes(pixels)


def new_image(name: str, pixels: np.ndarray) -> bpy.types.Image:
    return packed_image(name, png_bytes(pixels))


def packed_image(name: str, data: bytes, suffix: str = ".png") -> bpy.types.Image:
    """Make an image from the bytes of a file, which are packed into the .blend."""
    image = bpy.data.images.new(name, 1, 1, alpha=True)
    image.pack(data=data, data_len=len(data))
    image.source = "FILE"
    image.filepath_raw = f"//textures/{bpy.path.clean_name(image.name)}{suffix}"  # If unpacked.
    return image


def show(context: bpy.types.Context, image: bpy.types.Image, frames: range | None = None) -> None:
    """Show an image in the Image Editor that the user acted in, or any other, or a new window."""
    areas = [context.area, *(a for w in context.window_manager.windows for a in w.screen.areas)]
    area = next((area for area in areas if area and area.type == "IMAGE_EDITOR"), None)
    if area is None and context.area and not bpy.app.background:
        bpy.ops.wm.window_new()
        area = context.window_manager.windows[-1].screen.areas[0]
        area.ui_type = "IMAGE_EDITOR"
    if area is not None:
        area.spaces.active.image = image
        if frames:
            user = area.spaces.active.image_user
            user.frame_start, user.frame_offset = frames[0], frames[0] - 1
            user.frame_duration, user.use_auto_refresh = len(frames), True
