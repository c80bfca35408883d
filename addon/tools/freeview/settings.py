"""What the panels remember, per scene."""

import bpy
from bpy.props import BoolProperty, PointerProperty

from patchloom.freeview.options import CarveOptions, ViewOptions

from ...scene.models import is_model
from ..animation import DIRECTORY, is_camera
from ..properties import with_properties

RENDER_PHOTOS = BoolProperty(
    name="Render Photos",
    description="Render the scene from each camera, instead of using its background image",
)


@with_properties(
    CarveOptions,
    collection=PointerProperty(
        type=bpy.types.Collection, name="Cameras", description="The cameras to carve from"
    ),
    render_photos=RENDER_PHOTOS,
)
class PatchloomCarveSettings(bpy.types.PropertyGroup):
    pass


@with_properties(
    ViewOptions,
    model=PointerProperty(
        type=bpy.types.Object,
        name="Model",
        description="The carved model to render",
        poll=lambda _, thing: is_model(thing),
    ),
    camera=PointerProperty(
        type=bpy.types.Object,
        name="Camera",
        description="The camera to render through; the scene's own if empty",
        poll=is_camera,
    ),
    directory=DIRECTORY,
    result=PointerProperty(
        type=bpy.types.Image, name="Result", description="The view that was rendered last"
    ),
)
class PatchloomViewSettings(bpy.types.PropertyGroup):
    pass
