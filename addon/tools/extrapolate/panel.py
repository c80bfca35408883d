"""The panel in the 3D view's sidebar, and what it remembers."""

from typing import Any, ClassVar

import bpy
from bpy.props import PointerProperty

from patchloom.extrapolate.options import ExtrapolateOptions

from ..animation import QUALITIES, draw_still_and_range, is_camera
from ..properties import panel_quality, with_properties
from ..sidebar import Sidebar
from .operator import NAMED, SHARED


@with_properties(
    ExtrapolateOptions,
    image=PointerProperty(type=bpy.types.Image, **NAMED["image"]),
    depth=PointerProperty(type=bpy.types.Image, **NAMED["depth"]),
    source=PointerProperty(type=bpy.types.Object, poll=is_camera, **NAMED["source"]),
    camera=PointerProperty(type=bpy.types.Object, poll=is_camera, **NAMED["camera"]),
    result=PointerProperty(type=bpy.types.Image, name="Result", description="The last result"),
    **SHARED,
    quality=panel_quality(QUALITIES),
)
class PatchloomExtrapolateSettings(bpy.types.PropertyGroup):
    pass


class PATCHLOOM_PT_extrapolate(Sidebar, bpy.types.Panel):
    bl_label = "New Camera Angle"
    bl_space_type = "VIEW_3D"
    bl_options: ClassVar[set[str]] = {"DEFAULT_CLOSED"}
    tool = "extrapolate"
    options_type = ExtrapolateOptions
    main = ("image", "depth", "source", "camera")

    def draw_buttons(self, row: bpy.types.UILayout, settings: Any) -> None:
        draw_still_and_range(row, "patchloom.extrapolate")
