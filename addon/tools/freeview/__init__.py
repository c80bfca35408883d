"""Free view: Import Capture, Carve and Render View."""

from ...scene import models
from ..registering import registration
from .carve import PATCHLOOM_OT_carve
from .import_capture import PATCHLOOM_OT_import_capture
from .panels import PATCHLOOM_PT_carve, PATCHLOOM_PT_view
from .render_view import PATCHLOOM_OT_render_view
from .settings import PatchloomCarveSettings, PatchloomViewSettings

register, _unregister = registration(
    PATCHLOOM_OT_import_capture,
    PATCHLOOM_OT_carve,
    PATCHLOOM_OT_render_view,
    PATCHLOOM_PT_carve,
    PATCHLOOM_PT_view,
    patchloom_carve=PatchloomCarveSettings,
    patchloom_view=PatchloomViewSettings,
)


def unregister() -> None:
    _unregister()
    models.forget()
