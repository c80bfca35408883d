"""The panels in the Image Editor's sidebar."""

from typing import Any

import bpy

from ..sidebar import Sidebar
from .lists import draw_list


class _Sidebar(Sidebar):
    bl_space_type = "IMAGE_EDITOR"


def _draw_rest(
    layout: bpy.types.UILayout,
    settings: Any,
    operator: str,
    options: tuple[str, ...],
    lists: tuple[str, ...],
) -> None:
    buttons = layout.column(align=True)
    buttons.operator(operator, text="This Image", icon="IMAGE_DATA")
    buttons.operator(operator, text="Active Material", icon="MATERIAL").use_material = True
    header, body = layout.panel(f"{operator}.more", default_closed=True)
    header.label(text="More")
    if body:
        for name in options:
            body.prop(settings, name)
        for name in (*lists, "carry", "avoid"):
            draw_list(body, settings, name)
        if settings.avoid:
            body.prop(settings, "invert_avoid")


class PATCHLOOM_PT_texture(_Sidebar, bpy.types.Panel):
    bl_label = "Make Texture"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.split_layout(), context.scene.patchloom_texture
        layout.prop(settings, "seamless")
        column = layout.column(align=True)
        for name in ("band",) if settings.seamless else ("width", "height", "tile"):
            column.prop(settings, name)
        options = ("patch", "uniformity", "seed")
        _draw_rest(layout, settings, "patchloom.texture", options, ("examples", "guides"))


class PATCHLOOM_PT_fill(_Sidebar, bpy.types.Panel):
    bl_label = "Fill Hole"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.split_layout(), context.scene.patchloom_fill
        layout.prop(settings, "hole")
        if settings.hole == "MASK":
            layout.prop_search(settings, "mask", bpy.data, "images")
        layout.prop(settings, "invert_mask")
        _draw_rest(layout, settings, "patchloom.fill", ("margin", "tile", "patch", "seed"), ())
