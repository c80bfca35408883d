"""Image-maps: Make Image-Maps, and steering it."""

import bpy

from ..registering import registration
from .operator import PATCHLOOM_OT_imagemap, PATCHLOOM_OT_show_regions
from .panel import PATCHLOOM_PT_imagemap, PATCHLOOM_PT_steering, PatchloomImageMapSettings
from .steering import PATCHLOOM_OT_edit_rules, PatchloomRule, PatchloomSteering

_register, _unregister = registration(
    PatchloomRule,
    PatchloomSteering,
    PATCHLOOM_OT_imagemap,
    PATCHLOOM_OT_show_regions,
    PATCHLOOM_OT_edit_rules,
    PATCHLOOM_PT_imagemap,
    PATCHLOOM_PT_steering,
    patchloom_imagemap=PatchloomImageMapSettings,
)


def register() -> None:
    _register()
    bpy.types.Object.patchloom_steering = bpy.props.PointerProperty(type=PatchloomSteering)


def unregister() -> None:
    del bpy.types.Object.patchloom_steering
    _unregister()
