"""The panel in the 3D view's sidebar, and what it remembers."""

from typing import Any, ClassVar

import bpy

from patchloom.imagemap.options import ImageMapOptions
from patchloom.tools.imagemap import ImageMapRequest

from ...running.status import draw_button
from ...running.tool_names import LABELS
from ..properties import panel_quality, with_properties
from ..sidebar import Sidebar
from .casting import declare_cast
from .operator import EXAMPLES, QUALITIES, SHARED, PATCHLOOM_OT_imagemap
from .steering import draw_rules


@with_properties(
    ImageMapOptions,
    examples=bpy.props.PointerProperty(type=bpy.types.Collection, **EXAMPLES),
    **SHARED,
    **declare_cast(set()),
    quality=panel_quality(QUALITIES),
)
class PatchloomImageMapSettings(bpy.types.PropertyGroup):
    pass


class PATCHLOOM_PT_imagemap(Sidebar, bpy.types.Panel):
    tool = "imagemap"
    bl_label = LABELS[tool]
    bl_space_type = "VIEW_3D"
    bl_options: ClassVar[set[str]] = {"DEFAULT_CLOSED"}
    operator = PATCHLOOM_OT_imagemap
    icon = "BRUSH_DATA"
    request = ImageMapRequest
    main = ("examples", "variety", "variants")

    def draw_sources(self, layout: bpy.types.UILayout) -> None:
        for sample, text in (("people", "Load Sample: People"), ("imagemap", "Load Sample: Fish")):
            draw_button(layout, "patchloom.load_sample", "ASSET_MANAGER", text, sample=sample)

    def draw_buttons(self, layout: bpy.types.UILayout, settings: Any) -> None:
        draw_button(layout, "patchloom.imagemap", self.icon, reseed=False)
        layout.operator("patchloom.select_doubtful", icon="RESTRICT_SELECT_OFF")


class PATCHLOOM_PT_steering(bpy.types.Panel):
    bl_label = "Steer"
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Patchloom"
    bl_parent_id = "PATCHLOOM_PT_imagemap"
    bl_options: ClassVar[set[str]] = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        layout.use_property_split = True
        layout.use_property_decorate = False
        layout.context_pointer_set("patchloom_panel", context.scene.patchloom_imagemap)
        row = layout.row(align=True)
        draw_button(row, "patchloom.show_regions", "HIDE_OFF", hide=False)
        row.operator("patchloom.show_regions", text="", icon="X").hide = True
        draw_button(layout, "patchloom.imagemap", "FILE_REFRESH", "Reseed", reseed=True)
        if context.object and context.object.type == "MESH":
            draw_rules(layout, context.object)
        else:
            layout.label(text="Make a mesh active to add rules")
