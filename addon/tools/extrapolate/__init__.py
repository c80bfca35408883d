"""New camera angles: Render New Camera Angle."""

from ..registering import registration
from .operator import PATCHLOOM_OT_extrapolate
from .panel import PATCHLOOM_PT_extrapolate, PatchloomExtrapolateSettings

register, unregister = registration(
    PATCHLOOM_OT_extrapolate,
    PATCHLOOM_PT_extrapolate,
    patchloom_extrapolate=PatchloomExtrapolateSettings,
)
