"""The panel in the 3D view's sidebar, and what it remembers."""

from typing import Any, ClassVar

import bpy

from patchloom.imagemap.options import ImageMapOptions

from ..properties import panel_quality, with_properties
from ..sidebar import Sidebar
from .operator import EXAMPLES, QUALITIES, SHARED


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
    tool, options_type, main = "imagemap", ImageMapOptions, ("examples", "variety", "variants")

    def draw_buttons(self, row: bpy.types.UILayout, settings: Any) -> None:
        row.operator("patchloom.imagemap", icon="BRUSH_DATA")
