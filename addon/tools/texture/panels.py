"""The panels in the Image Editor's sidebar."""

from typing import Any

import bpy

from patchloom.texture.options import FillOptions, TextureOptions

from ..sidebar import Sidebar
from .lists import draw_list


class _Sidebar(Sidebar):
    bl_space_type = "IMAGE_EDITOR"

    def draw_buttons(self, row: bpy.types.UILayout, settings: Any) -> None:
        operator = f"patchloom.{self.tool}"
        row.operator(operator, text="This Image", icon="IMAGE_DATA")
        marked = row.row(align=True)
        marked.context_pointer_set("patchloom_for_material", settings)
        marked.operator(operator, text="Material", icon="MATERIAL").use_material = True

    def draw_more(self, layout: bpy.types.UILayout, settings: Any) -> None:
        super().draw_more(layout, settings)
        for name in ("examples", "guides", "carry", "avoid"):
            if hasattr(settings, name):
                draw_list(layout, settings, name)
        if settings.avoid:
            layout.prop(settings, "invert_avoid")


class PATCHLOOM_PT_texture(_Sidebar, bpy.types.Panel):
    bl_label = "Make Texture"
    tool = "texture"
    options_type = TextureOptions
    main = ("seamless", "band", "width", "height", "tile", "invert_avoid")

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        column = layout.column(align=True)
        for name in ("band",) if settings.seamless else ("width", "height", "tile"):
            column.prop(settings, name)
        column.prop(settings, "seamless")


class PATCHLOOM_PT_fill(_Sidebar, bpy.types.Panel):
    bl_label = "Fill Hole"
    tool = "fill"
    options_type = FillOptions
    main = ("hole", "mask", "invert_mask", "invert_avoid")

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        layout.prop(settings, "hole")
        if settings.hole == "MASK":
            layout.prop(settings, "mask", icon="IMAGE_DATA")
        layout.prop(settings, "invert_mask")
