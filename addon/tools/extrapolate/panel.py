"""The panel in the 3D view's sidebar, and what it remembers."""

from typing import Any, ClassVar

import bpy
from bpy.props import PointerProperty

from patchloom.tools.extrapolate import ExtrapolateRequest

from ...running.status import draw_button
from ...running.tool_names import LABELS
from ..animation import QUALITIES, FrameSidebar, is_camera
from ..properties import panel_quality, with_properties
from ..sidebar import draw_setting
from .operator import NAMED, SCENERY, SHARED, PATCHLOOM_OT_extrapolate


@with_properties(
    ExtrapolateRequest,
    image=PointerProperty(type=bpy.types.Image, **NAMED["image"]),
    depth=PointerProperty(type=bpy.types.Image, **NAMED["depth"]),
    source=PointerProperty(type=bpy.types.Object, poll=is_camera, **NAMED["source"]),
    camera=PointerProperty(type=bpy.types.Object, poll=is_camera, **NAMED["camera"]),
    result=PointerProperty(type=bpy.types.Image, name="Result", description="The last result"),
    **SHARED,
    **SCENERY,
    quality=panel_quality(QUALITIES),
)
class PatchloomExtrapolateSettings(bpy.types.PropertyGroup):
    pass


class PATCHLOOM_PT_extrapolate(FrameSidebar, bpy.types.Panel):
    tool = "extrapolate"
    bl_label = LABELS[tool]
    bl_space_type = "VIEW_3D"
    bl_options: ClassVar[set[str]] = {"DEFAULT_CLOSED"}
    operator = PATCHLOOM_OT_extrapolate
    request = ExtrapolateRequest
    main = ("image", "depth", "source", "move", "camera", "amount", "format")

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        unused = "amount" if settings.move == "none" else "camera"
        for name in self.main:
            if name not in (unused, "format"):  # That follows the scene's.
                draw_setting(layout, settings, name)

    def draw_buttons(self, layout: bpy.types.UILayout, settings: Any) -> None:
        super().draw_buttons(layout, settings)
        draw_button(layout, "patchloom.scenery", "RENDERLAYERS")
