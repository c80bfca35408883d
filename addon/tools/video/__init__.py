"""Video: Stylize and Remove Object, in the Movie Clip Editor."""

from ..registering import registration
from .operators import (
    PATCHLOOM_OT_paint_key,
    PATCHLOOM_OT_remove,
    PATCHLOOM_OT_render_passes,
    PATCHLOOM_OT_stylize,
    PatchloomKey,
)
from .panels import (
    PATCHLOOM_PT_remove,
    PATCHLOOM_PT_stylize,
    PatchloomRemoveSettings,
    PatchloomStylizeSettings,
)

register, unregister = registration(
    PatchloomKey,
    PATCHLOOM_OT_stylize,
    PATCHLOOM_OT_remove,
    PATCHLOOM_OT_paint_key,
    PATCHLOOM_OT_render_passes,
    PATCHLOOM_PT_stylize,
    PATCHLOOM_PT_remove,
    patchloom_stylize=PatchloomStylizeSettings,
    patchloom_remove=PatchloomRemoveSettings,
)
