"""Rendering the user's scene without touching its settings."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.formats.depths import read_depth

from .views import use_srgb_display


@contextlib.contextmanager
def studio_of(scene: bpy.types.Scene) -> Iterator[bpy.types.Scene]:
    """Give a copy of a scene that shares its objects, and renders whole, plain frames to PNG."""
    studio = scene.copy()
    try:
        studio.timeline_markers.clear()  # They would choose the camera.
        render = studio.render
        render.use_border = render.use_multiview = render.use_stamp = False
        render.use_compositing = render.use_sequencer = render.use_motion_blur = False
        render.image_settings.color_management = "FOLLOW_SCENE"
        use_srgb_display(studio)
        choose_format(studio, "IMAGE", "PNG", "8")
        yield studio
    finally:
        bpy.data.scenes.remove(studio)


def choose_format(studio: bpy.types.Scene, media: str, kind: str, bits: str) -> None:
    output = studio.render.image_settings
    if hasattr(output, "media_type"):  # From Blender 5 on.
        output.media_type = media
    output.file_format, output.color_mode, output.color_depth = kind, "RGBA", bits


def render_still(studio: bpy.types.Scene, picture: Path) -> Path:
    """Render a scratch scene into a file, at the frame of the context's scene."""
    studio.render.filepath, studio.render.use_file_extension = str(picture), False
    studio.render.image_settings.compression = 0
    try:
        bpy.ops.render.render(write_still=True, scene=studio.name)
    except RuntimeError as error:
        raise InputError(f"Blender could not render: {str(error).strip()}") from error
    return picture


def render_result() -> bpy.types.Image:
    return next(image for image in bpy.data.images if image.type == "RENDER_RESULT")


def render_with_depth(studio: bpy.types.Scene, layer: str, picture: Path) -> np.ndarray:
    """Render one view layer of a `studio_of` into a PNG file, and return its depth pass."""
    _need_openimageio()
    for each in studio.view_layers:
        each.use = each.use_pass_z = each.name == layer
    passes = picture.with_suffix(".passes.exr")
    render_still(studio, picture)
    try:
        choose_format(studio, "MULTI_LAYER_IMAGE", "OPEN_EXR_MULTILAYER", "32")
        studio.render.image_settings.exr_codec = "NONE"
        render_result().save_render(str(passes), scene=studio)
        return read_depth(passes)
    finally:
        choose_format(studio, "IMAGE", "PNG", "8")
        passes.unlink(missing_ok=True)


def _need_openimageio() -> None:
    from importlib.util import find_spec

    if not find_spec("OpenImageIO") and hasattr(bpy.utils, "expose_bundled_modules"):
        bpy.utils.expose_bundled_modules()
    if not find_spec("OpenImageIO"):
        raise InputError(
            "This build of Blender has no OpenImageIO module to read a depth pass with. "
            "Save the render and its depth as images, and choose those."
        )
