"""What the panels remember, per scene, and the properties that they share with the operators."""

from collections.abc import Sequence
from typing import Any

import bpy
from bpy.props import BoolProperty, PointerProperty

from patchloom.freeview.options import CarveOptions, ExportOptions, ViewOptions

from ...scene.storage.models import is_model
from .. import animation
from ..properties import panel_quality, with_properties

CARVE_QUALITIES = {"resolution": (96, 256, 512)}
EXPORT_QUALITIES = {
    "faces": (10_000, 60_000, 200_000),
    "texture_size": (1024, 2048, 4096),
    "splats": (100_000, 400_000, 2_000_000),
}

COLLECTION = {"name": "Cameras", "description": "The collection of cameras; if empty, the scene"}
BOX = {"name": "Box", "description": "An Empty, drawn as a cube, outside which nothing is kept"}
SUBJECT = {
    "name": "Subject",
    "description": "The collection to capture from the scene; if empty, what is selected",
}
MODEL = {"name": "Model", "description": "The carved model; if empty, the only one in the scene"}
CAMERA = {"name": "Camera", "description": "The camera to look through; if empty, the scene's"}
RENDER_PHOTOS = BoolProperty(
    name="Render Photos",
    description="Render the subject from each camera, instead of using its background image",
)


def renders_photos(
    settings: Any, context: bpy.types.Context, cameras: Sequence[bpy.types.Object]
) -> bool:
    """Tell whether Carve captures the scene: if told to, or with a selection and no photo."""
    if settings.render_photos or settings.subject:
        return True
    selected = context.view_layer.objects.selected
    has_subject = any(obj.type not in {"CAMERA", "LIGHT"} and not is_model(obj) for obj in selected)
    return has_subject and not any(map(has_photo, cameras))


def cameras_of(settings: Any, scene: bpy.types.Scene) -> list[bpy.types.Object]:
    return [
        obj for obj in (settings.collection or scene.collection).all_objects if obj.type == "CAMERA"
    ]


def has_photo(camera: bpy.types.Object) -> bool:
    is_tracked = any(constraint.type == "CAMERA_SOLVER" for constraint in camera.constraints)
    return is_tracked or bool(camera.data.background_images)


@with_properties(
    CarveOptions,
    collection=PointerProperty(type=bpy.types.Collection, **COLLECTION),
    box=PointerProperty(type=bpy.types.Object, poll=lambda _, obj: obj.type == "EMPTY", **BOX),
    subject=PointerProperty(type=bpy.types.Collection, **SUBJECT),
    render_photos=RENDER_PHOTOS,
    quality=panel_quality(CARVE_QUALITIES),
)
class PatchloomCarveSettings(bpy.types.PropertyGroup):
    pass


@with_properties(
    ViewOptions,
    model=PointerProperty(type=bpy.types.Object, poll=lambda _, obj: is_model(obj), **MODEL),
    camera=PointerProperty(type=bpy.types.Object, poll=animation.is_camera, **CAMERA),
    **animation.OUTPUT,
    quality=panel_quality(animation.QUALITIES),
    result=PointerProperty(
        type=bpy.types.Image, name="Result", description="The view that was rendered last"
    ),
)
class PatchloomViewSettings(bpy.types.PropertyGroup):
    pass


@with_properties(
    ExportOptions,
    quality=panel_quality(EXPORT_QUALITIES),
    result=PointerProperty(
        type=bpy.types.Object, name="Result", description="The object that was made last"
    ),
)
class PatchloomExportSettings(bpy.types.PropertyGroup):
    pass
