"""The panel in the 3D view's sidebar, and what it remembers."""

from typing import Any, ClassVar

import bpy

from patchloom.imagemap.options import ImageMapOptions

from ..properties import panel_quality, with_properties
from ..sidebar import Sidebar
from .operator import EXAMPLES, QUALITIES, SHARED
from .steering import draw_rules


@with_properties(
    ImageMapOptions,
    examples=bpy.props.PointerProperty(type=bpy.types.Collection, **EXAMPLES),
    **SHARED,
    quality=panel_quality(QUALITIES),
)
class PatchloomImageMapSettings(bpy.types.PropertyGroup):
    pass


class PATCHLOOM_PT_imagemap(Sidebar, bpy.types.Panel):
    bl_label = "Image-Map"
    bl_space_type = "VIEW_3D"
    bl_options: ClassVar[set[str]] = {"DEFAULT_CLOSED"}
    tool = "imagemap"
    options_type = ImageMapOptions
    main = ("examples", "variety", "variants")

    def draw_sources(self, row: bpy.types.UILayout) -> None:
        column = row.column(align=True)
        for sample, text in (("people", "Load Sample: People"), ("imagemap", "Load Sample: Fish")):
            column.operator(
                "patchloom.load_sample", text=text, icon="ASSET_MANAGER"
            ).sample = sample

    def draw_buttons(self, row: bpy.types.UILayout, settings: Any) -> None:
        row.operator("patchloom.imagemap", icon="BRUSH_DATA")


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
        row.operator("patchloom.show_regions", icon="HIDE_OFF")
        row.operator("patchloom.show_regions", text="", icon="X").hide = True
        layout.operator("patchloom.imagemap", text="New Seed", icon="FILE_REFRESH").reseed = True
        if context.object and context.object.type == "MESH":
            draw_rules(layout, context.object)
        else:
            layout.label(text="Make a mesh active to add rules")
