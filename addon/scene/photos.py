"""Photos from a scene's cameras: their background images, or renders through them."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import bpy

from patchloom.errors import InputError
from patchloom.formats.images import read_image
from patchloom.freeview.model import Photo
from patchloom.progress import Progress

from .cameras import photo_camera, render_camera
from .images import read_pixels
from .models import is_model
from .renders import studio_of


def background_photo(context: bpy.types.Context, camera: bpy.types.Object) -> Photo:
    """Return a camera's first background image, whose alpha is the mask."""
    images = [b.image for b in camera.data.background_images if b.source == "IMAGE" and b.image]
    if not images:
        raise InputError(
            f"{camera.name}: the camera has no photo. Give it a background image with alpha, "
            "or turn on Render Photos."
        )
    pixels = read_pixels(images[0])
    return Photo(photo_camera(context, camera, pixels.shape[1], pixels.shape[0]), pixels)


def rendered_photos(
    context: bpy.types.Context, cameras: Sequence[bpy.types.Object], progress: Progress
) -> list[Photo]:
    """Render the scene on a transparent film through each camera, without earlier models."""
    views = [render_camera(context, camera) for camera in cameras]
    models = [thing for thing in context.scene.objects if is_model(thing) and not thing.hide_render]
    try:
        for model in models:
            model.hide_render = True
        photos = []
        with studio_of(context.scene) as studio, tempfile.TemporaryDirectory() as folder:
            studio.render.film_transparent = True
            for number, (camera, view) in enumerate(zip(cameras, views, strict=True)):
                progress("Rendering photos", number / len(cameras))
                file = Path(folder, f"{number}.png")
                studio.camera, studio.render.filepath = camera, str(file)
                bpy.ops.render.render(write_still=True, scene=studio.name)
                photos.append(Photo(view, read_image(file)))
        return photos
    finally:
        for model in models:
            model.hide_render = False
