"""The panels in the Movie Clip Editor's sidebar, and what they remember."""

from typing import Any

import bpy
from bpy.props import PointerProperty

from patchloom.tools.video import RemoveRequest, StylizeRequest

from ...running.status import draw_button
from ...running.tool_names import LABELS
from ..properties import with_properties
from ..sidebar import Sidebar, draw_setting
from ..texture.lists import draw_list
from .operators import NAMED, REMOVE, STYLIZE, PATCHLOOM_OT_remove, PATCHLOOM_OT_stylize

_POINTERS = {
    "clip": PointerProperty(type=bpy.types.MovieClip, **NAMED["clip"]),
    "mask": PointerProperty(type=bpy.types.Mask, **NAMED["mask"]),
    "mask_image": PointerProperty(type=bpy.types.Image, **NAMED["mask_image"]),
    "result": PointerProperty(type=bpy.types.MovieClip, name="Result", description="The last clip"),
}


@with_properties(**_POINTERS, **STYLIZE)
class PatchloomStylizeSettings(bpy.types.PropertyGroup):
    pass


@with_properties(**_POINTERS, **REMOVE)
class PatchloomRemoveSettings(bpy.types.PropertyGroup):
    pass


class _VideoSidebar(Sidebar):
    bl_space_type = "CLIP_EDITOR"
    has_sample = False

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        for name in self.main:
            if name == "painted":
                draw_list(layout, settings, name)
                draw_button(layout, "patchloom.paint_key", "BRUSH_DATA", panel=self.tool)
            else:
                draw_setting(layout, settings, name)

    def draw_buttons(self, layout: bpy.types.UILayout, settings: Any) -> None:
        operator = self.operator.bl_idname
        draw_button(layout, operator, "RENDER_STILL", "Preview Frame", animation=False)
        draw_button(layout, operator, "RENDER_ANIMATION", self.operator.bl_label, animation=True)


class PATCHLOOM_PT_stylize(_VideoSidebar, bpy.types.Panel):
    tool = "stylize"
    bl_label = LABELS[tool]
    operator = PATCHLOOM_OT_stylize
    request = StylizeRequest
    main = ("clip", "painted")

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        draw_button(layout, "patchloom.render_passes", "RENDERLAYERS")
        super().draw_inputs(layout, settings)


class PATCHLOOM_PT_remove(_VideoSidebar, bpy.types.Panel):
    tool = "remove"
    bl_label = LABELS[tool]
    operator = PATCHLOOM_OT_remove
    request = RemoveRequest
    main = ("clip", "mask", "track", "grow", "painted")
