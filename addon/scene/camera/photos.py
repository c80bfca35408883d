"""Photos from a scene's cameras: their backgrounds, or renders through them."""

import dataclasses
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.formats.image.reference import ImageRef
from patchloom.freeview.options import MOST_MEGAPIXELS
from patchloom.geometry.camera import Camera

from ..image.refs import image_ref
from ..scratch.render import render_still, temp_scene_copy
from ..storage.models import models_in
from .clips import clip_of, frame_reader, solved_frames
from .convert import photo_camera, render_camera
from .timeline import at_frames

View = tuple[Camera, ImageRef]
Views = Generator[tuple[str, float], None, list[View]]

_MOST_FRAMES = 40
_STAGE = "Reading the photos"


def background_photos(
    context: bpy.types.Context,
    cameras: Sequence[bpy.types.Object],
    folder: Path,
    warn: Callable[[str], None],
) -> Views:
    """Take each camera's background image, or frames of its footage if the camera moves."""
    views = list[View]()
    faults = list[str]()
    for number, camera in enumerate(cameras):
        yield _STAGE, number / len(cameras)
        backgrounds = [b for b in camera.data.background_images if b.source == "IMAGE" and b.image]
        try:
            if backgrounds and backgrounds[0].image.source not in {"SEQUENCE", "MOVIE"}:
                most = MOST_MEGAPIXELS * 1e6 / len(cameras)
                views.append(_view(context, camera, image_ref(backgrounds[0].image), most))
            elif footage := backgrounds[0] if backgrounds else clip_of(camera, context.scene):
                views += yield from _read_footage(context, camera, footage, folder / str(number))
            else:
                raise InputError(
                    f"{camera.name}: the camera has no photo. Give it a background image, "
                    "or turn on Render Photos."
                )
        except InputError as error:
            faults.append(str(error))
    if len(views) < 2 and faults:
        raise InputError(faults[0])
    for fault in faults:
        warn(f"{fault} It is left out.")
    return views


def _view(
    context: bpy.types.Context, camera: bpy.types.Object, photo: ImageRef, most: float = np.inf
) -> View:
    view = photo_camera(context, camera, *photo.size)
    if isinstance(photo.source, np.ndarray):  # Decoded already, and many of those fill the memory.
        view = view.at_most(most)
        size = view.width, view.height
        photo = ImageRef(photo.name, photo.pixels(size), size)
    return view, photo


def _read_footage(
    context: bpy.types.Context, camera: bpy.types.Object, footage: Any, folder: Path
) -> Views:
    scene = context.scene
    frames = solved_frames(footage, scene)
    if len(frames) > _MOST_FRAMES:
        frames = [frames[int(n)] for n in np.linspace(0, len(frames) - 1, _MOST_FRAMES).round()]
    with frame_reader(footage, scene) as show:

        def look() -> View:
            view, photo = _view(context, camera, show(folder / f"{scene.frame_current}.png"))
            name = f"{camera.name} at frame {scene.frame_current}"
            return dataclasses.replace(view, name=name), photo

        views = yield from at_frames(scene, frames, _STAGE, look)
    return list({view.pose.round(6).tobytes(): (view, photo) for view, photo in views}.values())


def render_photos_from(
    context: bpy.types.Context, cameras: Sequence[bpy.types.Object], folder: Path
) -> Views:
    """Render the scene on a transparent film through each camera, without earlier models."""
    models = [model for model in models_in(context.scene) if not model.hide_render]
    views = []
    try:
        for model in models:
            model.hide_render = True
        with temp_scene_copy(context.scene) as temp_scene:
            temp_scene.render.film_transparent = True
            for number, camera in enumerate(cameras):
                yield "Rendering photos", number / len(cameras)
                view = render_camera(context, camera)
                temp_scene.camera = camera
                file = render_still(temp_scene, folder / f"{number}.png")
                views.append((view, ImageRef(camera.name, file, (view.width, view.height))))
        return views
    finally:
        for model in models:
            model.hide_render = False
