"""Free view: importing, Carve, Render View, Export, and the render engine."""

import sys

from ...scene.camera import line_up
from ..registering import registration
from . import engine, operators, panels, settings

_add, _remove = registration(
    operators.PATCHLOOM_OT_import_capture,
    operators.PATCHLOOM_OT_import_model,
    operators.PATCHLOOM_FH_model,
    operators.PATCHLOOM_FH_capture,
    operators.PATCHLOOM_OT_carve_photos,
    operators.PATCHLOOM_OT_paint_strokes,
    operators.PATCHLOOM_OT_carve,
    operators.PATCHLOOM_OT_render_view,
    operators.PATCHLOOM_OT_export,
    panels.PATCHLOOM_PT_carve,
    panels.PATCHLOOM_PT_view,
    panels.PATCHLOOM_PT_export,
    patchloom_carve=settings.PatchloomCarveSettings,
    patchloom_view=settings.PatchloomViewSettings,
    patchloom_export=settings.PatchloomExportSettings,
)


def register() -> None:
    _add()
    engine.register()
    line_up.register()


def unregister() -> None:
    line_up.unregister()
    engine.unregister()
    _remove()
    if models := sys.modules.get("patchloom.tools.freeview.models"):
        models.clear_model_cache()
