"""Free view: Import Capture, Carve and Render View."""

import bpy

from ...scene import models
from .carve import PATCHLOOM_OT_carve
from .import_capture import PATCHLOOM_OT_import_capture
from .panels import PATCHLOOM_PT_carve, PATCHLOOM_PT_view
from .render_view import PATCHLOOM_OT_render_view
from .settings import PatchloomCarveSettings, PatchloomViewSettings

_register, _unregister = bpy.utils.register_classes_factory(
    (
        PatchloomCarveSettings,
        PatchloomViewSettings,
        PATCHLOOM_OT_import_capture,
        PATCHLOOM_OT_carve,
        PATCHLOOM_OT_render_view,
        PATCHLOOM_PT_carve,
        PATCHLOOM_PT_view,
    )
)


def register() -> None:
    _register()
    bpy.types.Scene.patchloom_carve = bpy.props.PointerProperty(type=PatchloomCarveSettings)
    bpy.types.Scene.patchloom_view = bpy.props.PointerProperty(type=PatchloomViewSettings)


def unregister() -> None:
    del bpy.types.Scene.patchloom_carve, bpy.types.Scene.patchloom_view
    _unregister()
    models.forget()
