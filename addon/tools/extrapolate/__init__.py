"""New camera angles: Render New Camera Angle, and Make Scenery."""

from ..registering import registration
from .operator import PATCHLOOM_OT_extrapolate, PATCHLOOM_OT_scenery
from .panel import PATCHLOOM_PT_extrapolate, PatchloomExtrapolateSettings

register, unregister = registration(
    PATCHLOOM_OT_extrapolate,
    PATCHLOOM_OT_scenery,
    PATCHLOOM_PT_extrapolate,
    patchloom_extrapolate=PatchloomExtrapolateSettings,
)
