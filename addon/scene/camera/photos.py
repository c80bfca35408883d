"""Photos from a scene's cameras: their backgrounds, or their footage."""

import dataclasses
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.formats.image.reference import ImageRef, rescale_rgba
from patchloom.freeview.options import MOST_MEGAPIXELS
from patchloom.tools.freeview import HostPhoto

from ..image.refs import image_ref
from .clips import clip_of, frame_reader, solved_frames
from .convert import photo_camera
from .timeline import at_frames, spread_frames

Views = Generator[tuple[str, float], None, list[HostPhoto]]

_STAGE = "Reading the photos"


def background_photos(
    context: bpy.types.Context,
    cameras: Sequence[bpy.types.Object],
    folder: Path,
    warn: Callable[[str], None],
) -> Views:
    """Take each camera's background image, or frames of its footage if the camera moves."""
    views = list[HostPhoto]()
    faults = list[str]()
    for number, camera in enumerate(cameras):
        yield _STAGE, number / len(cameras)
        backgrounds = [b for b in camera.data.background_images if b.source == "IMAGE" and b.image]
        try:
            if backgrounds and backgrounds[0].image.source not in {"SEQUENCE", "MOVIE"}:
                most = MOST_MEGAPIXELS * 1e6 / len(cameras)
                views.append(
                    _view(
                        context,
                        camera,
                        image_ref(backgrounds[0].image, keeps_highlights=True),
                        most,
                    )
                )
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
) -> HostPhoto:
    view = photo_camera(context, camera, *photo.size)
    if isinstance(photo.source, np.ndarray):  # Decoded already, and many of those fill the memory.
        view = view.at_most(most)
        size = view.width, view.height
        photo = ImageRef(photo.name, rescale_rgba(photo.source, size), size)
    return HostPhoto(view, photo)


def _read_footage(
    context: bpy.types.Context, camera: bpy.types.Object, footage: Any, folder: Path
) -> Views:
    scene = context.scene
    frames = spread_frames(solved_frames(footage, scene))
    with frame_reader(footage, scene) as show:

        def look() -> HostPhoto:
            view, photo, _ = _view(context, camera, show(folder / f"{scene.frame_current}.png"))
            name = f"{camera.name} at frame {scene.frame_current}"
            return HostPhoto(dataclasses.replace(view, name=name), photo)

        views = yield from at_frames(scene, frames, _STAGE, look)
    return list({view.camera.pose.round(6).tobytes(): view for view in views}.values())
