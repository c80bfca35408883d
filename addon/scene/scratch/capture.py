"""Rendering a subject alone, in the light of the whole scene."""

import contextlib
from collections.abc import Collection, Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from patchloom.formats.image.reference import ImageRef
from patchloom.geometry.camera import Camera
from patchloom.tools.freeview import HostPhoto

from ..camera.convert import new_camera
from ..storage.models import models_in
from .render import can_read_passes, read_depth_pass, render_linear, temp_scene_copy, use_depth_pass

_MOST_SAMPLES = 16
"""A view blends several photos, which averages their noise further."""
_ENGINES_WITHOUT_LIGHT = ("PATCHLOOM", "BLENDER_WORKBENCH")
_NEAR_CLIP = 0.01
_FAR_CLIP = 1000
"""In distances from the camera to the subject."""


def render_photos(
    context: bpy.types.Context,
    cameras: Sequence[Camera],
    subject: Collection[bpy.types.Object],
    centre: np.ndarray,
    folder: Path,
) -> Generator[tuple[str, float], None, list[HostPhoto]]:
    """Render the current frame in linear light, with alpha and depth."""
    scene = context.scene
    others = [obj for obj in scene.objects if obj not in subject]
    photos = []
    with temp_scene_copy(scene) as temp_scene:
        _set_up(temp_scene, context.view_layer.name)
        for number, camera in enumerate(cameras):
            yield "Rendering photos", number / len(cameras)
            picture = folder / f"photo_{number}.npy"
            depth = folder / f"depth_{number}.npy" if can_read_passes() else None
            with (
                _overriding(others, "visible_camera", False),
                _overriding(models_in(scene), "hide_render", True),
                _looking_through(temp_scene, camera, centre),
            ):
                np.save(picture, render_linear(temp_scene, folder / "photo.exr"))
                if depth:
                    np.save(depth, read_depth_pass(temp_scene, folder / "passes.exr"))
            size = camera.width, camera.height
            photos.append(HostPhoto(camera, ImageRef(camera.name, picture, size), depth))
    return photos


def _set_up(temp_scene: bpy.types.Scene, layer: str) -> None:
    render = temp_scene.render
    render.film_transparent = True
    render.resolution_percentage = 100
    render.use_persistent_data = True
    render.use_freestyle = False
    use_depth_pass(temp_scene, layer)
    temp_scene.eevee.taa_render_samples = min(temp_scene.eevee.taa_render_samples, _MOST_SAMPLES)
    if cycles := getattr(temp_scene, "cycles", None):
        cycles.samples = min(cycles.samples, _MOST_SAMPLES)
        cycles.denoising_prefilter = "NONE"
        cycles.denoising_quality = "FAST"  # At its best, denoising takes longer than rendering.
        if render.engine in _ENGINES_WITHOUT_LIGHT:
            render.engine = "CYCLES"


@contextlib.contextmanager
def _overriding(objects: Sequence[bpy.types.Object], name: str, value: Any) -> Iterator[None]:
    changed = {obj: getattr(obj, name) for obj in objects if getattr(obj, name) != value}
    try:
        for obj in changed:
            setattr(obj, name, value)
        yield
    finally:
        for obj, former in changed.items():
            setattr(obj, name, former)


@contextlib.contextmanager
def _looking_through(
    temp_scene: bpy.types.Scene, camera: Camera, centre: np.ndarray
) -> Iterator[None]:
    """A camera of our own has no depth of field, and no keys."""
    render = temp_scene.render
    render.resolution_x = camera.width
    render.resolution_y = camera.height
    aspect = camera.focal[0] / camera.focal[1]
    render.pixel_aspect_x = max(1 / aspect, 1)
    render.pixel_aspect_y = max(aspect, 1)
    obj = temp_scene.camera = new_camera(camera, None, temp_scene)
    try:
        distance = float(np.linalg.norm(camera.position - centre)) or 1
        obj.data.clip_start = _NEAR_CLIP * distance
        obj.data.clip_end = _FAR_CLIP * distance
        temp_scene.collection.objects.link(obj)
        yield
    finally:
        bpy.data.cameras.remove(obj.data)
