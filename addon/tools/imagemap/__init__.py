"""Image-maps: Make Image-Maps, steering it, and Image-Map from Depth."""

import bpy

from ..registering import registration
from .casting import PATCHLOOM_OT_edit_cast, PATCHLOOM_PT_cast, PatchloomCastColour
from .doubt import PATCHLOOM_OT_select_doubtful
from .from_depth import (
    PATCHLOOM_OT_imagemap_depth,
    PATCHLOOM_PT_imagemap_depth,
    PatchloomDepthMapSettings,
)
from .operator import PATCHLOOM_OT_imagemap, PATCHLOOM_OT_show_regions
from .panel import PATCHLOOM_PT_imagemap, PATCHLOOM_PT_steering, PatchloomImageMapSettings
from .steering import PATCHLOOM_OT_edit_rules, PatchloomRule, PatchloomSteering

_register, _unregister = registration(
    PatchloomRule,
    PatchloomSteering,
    PatchloomCastColour,
    PATCHLOOM_OT_edit_cast,
    PATCHLOOM_OT_select_doubtful,
    PATCHLOOM_OT_imagemap,
    PATCHLOOM_OT_show_regions,
    PATCHLOOM_OT_edit_rules,
    PATCHLOOM_PT_imagemap,
    PATCHLOOM_PT_steering,
    PATCHLOOM_PT_cast,
    PATCHLOOM_OT_imagemap_depth,
    PATCHLOOM_PT_imagemap_depth,
    patchloom_imagemap_depth=PatchloomDepthMapSettings,
    patchloom_imagemap=PatchloomImageMapSettings,
)


def register() -> None:
    _register()
    bpy.types.Object.patchloom_steering = bpy.props.PointerProperty(type=PatchloomSteering)


def unregister() -> None:
    del bpy.types.Object.patchloom_steering
    _unregister()
