"""Rendering the user's scene without touching its settings."""

import contextlib
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.formats.image.depth import read_depth
from patchloom.formats.image.rgba import write_image

from ..image.colour import rec709_to_scene
from ..image.pixels import read_linear
from ..image.view_transform import use_plain_view, use_srgb_display

_FAR_CLIP = 0.999
"""EEVEE and Workbench give the sky the camera's clipping distance, give or take rounding."""


@contextlib.contextmanager
def temp_scene_copy(scene: bpy.types.Scene) -> Iterator[bpy.types.Scene]:
    """Give a copy of a scene that shares its objects, and renders whole, plain frames to PNG."""
    temp_scene = scene.copy()
    try:
        temp_scene.timeline_markers.clear()  # They would choose the camera.
        render = temp_scene.render
        render.use_border = render.use_multiview = render.use_stamp = False
        render.use_compositing = render.use_sequencer = render.use_motion_blur = False
        render.image_settings.color_management = "FOLLOW_SCENE"
        use_srgb_display(temp_scene)
        choose_format(temp_scene, "IMAGE", "PNG", "8")
        yield temp_scene
    finally:
        bpy.data.scenes.remove(temp_scene)


def choose_format(temp_scene: bpy.types.Scene, media: str, kind: str, bits: str) -> None:
    output = temp_scene.render.image_settings
    if hasattr(output, "media_type"):  # From Blender 5 on.
        output.media_type = media
    output.file_format = kind
    output.color_mode = "RGBA"
    output.color_depth = bits


def render_still(temp_scene: bpy.types.Scene, picture: Path, compression: int = 0) -> Path:
    """Render a scratch scene into a file, at the frame of the context's scene."""
    temp_scene.render.filepath = str(picture)
    temp_scene.render.use_file_extension = False
    temp_scene.render.image_settings.compression = compression
    try:
        bpy.ops.render.render(write_still=True, scene=temp_scene.name)
    except RuntimeError as error:
        raise InputError(f"Blender could not render: {str(error).strip()}") from error
    return picture


@contextlib.contextmanager
def sequencer_scene() -> Iterator[tuple[bpy.types.Scene, Any]]:
    """Give an empty scene and its strips."""
    had_result = any(image.type == "RENDER_RESULT" for image in bpy.data.images)
    screen = bpy.data.scenes.new("Patchloom")
    try:
        screen.render.resolution_percentage = 100
        screen.render.dither_intensity = 0
        editor = screen.sequence_editor_create()
        editor.use_cache_raw = editor.use_cache_final = False
        yield (
            screen,
            editor.strips if hasattr(editor, "strips") else editor.sequences,
        )  # Before 4.4.
    finally:
        bpy.data.scenes.remove(screen)
        if not had_result:
            bpy.data.batch_remove([i for i in bpy.data.images if i.type == "RENDER_RESULT"])


def render_srgb(screen: bpy.types.Scene, picture: Path) -> Path:
    """Render a `sequencer_scene` to a PNG, without a view transform."""
    if use_plain_view(screen):
        choose_format(screen, "IMAGE", "PNG", "8")
        return render_still(screen, picture)
    write_image(picture, render_linear(screen, picture.with_suffix(".exr")))
    return picture


def render_linear(temp_scene: bpy.types.Scene, exr: Path) -> np.ndarray:
    """Render a scratch scene as `read_linear` gives it, by way of a file that is deleted again."""
    choose_format(temp_scene, "IMAGE", "OPEN_EXR", "16")  # No view transform applies to it.
    temp_scene.render.image_settings.exr_codec = "NONE"
    image = bpy.data.images.load(str(render_still(temp_scene, exr)))
    try:
        return read_linear(image)
    finally:
        bpy.data.images.remove(image)
        exr.unlink()


def save_as_render(temp_scene: bpy.types.Scene, linear: np.ndarray, file: Path) -> None:
    """Write premultiplied linear Rec. 709 through a scratch scene's view transform."""
    height, width = linear.shape[:2]
    image = bpy.data.images.new("Patchloom", width, height, alpha=True, float_buffer=True)
    try:
        image.pixels.foreach_set(rec709_to_scene(linear).astype(np.float32)[::-1].ravel())
        image.save_render(str(file), scene=temp_scene)
    finally:
        bpy.data.images.remove(image)


def render_result() -> bpy.types.Image:
    return next(image for image in bpy.data.images if image.type == "RENDER_RESULT")


def can_read_passes() -> bool:
    """The builds of some Linux distributions have no OpenImageIO module."""
    if not find_spec("OpenImageIO") and hasattr(bpy.utils, "expose_bundled_modules"):
        bpy.utils.expose_bundled_modules()
    return find_spec("OpenImageIO") is not None


def use_depth_pass(temp_scene: bpy.types.Scene, layer: str) -> None:
    """Have a `temp_scene_copy` render only this view layer, with depth."""
    for each in temp_scene.view_layers:
        each.use = each.use_pass_z = each.name == layer


def read_depth_pass(temp_scene: bpy.types.Scene, exr: Path) -> np.ndarray:
    """Return the last render's depth, by way of a file that is deleted again."""
    try:
        choose_format(temp_scene, "MULTI_LAYER_IMAGE", "OPEN_EXR_MULTILAYER", "32")
        temp_scene.render.image_settings.exr_codec = "NONE"
        render_result().save_render(str(exr), scene=temp_scene)
        depth = read_depth(exr)
    finally:
        choose_format(temp_scene, "IMAGE", "PNG", "8")
        exr.unlink(missing_ok=True)
    return np.where(depth < _FAR_CLIP * temp_scene.camera.data.clip_end, depth, np.inf)
