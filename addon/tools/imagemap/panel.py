"""The panel in the 3D view's sidebar, and what it remembers."""

import bpy

from patchloom.imagemap.options import ImageMapOptions

from ..properties import draw_more, with_properties
from ..sidebar import Sidebar
from .operator import EXAMPLES, SHARED


@with_properties(
    ImageMapOptions,
    examples=bpy.props.PointerProperty(type=bpy.types.Collection, **EXAMPLES),
    **SHARED,
)
class PatchloomImageMapSettings(bpy.types.PropertyGroup):
    pass


class PATCHLOOM_PT_imagemap(Sidebar, bpy.types.Panel):
    bl_label = "Image-Map"
    bl_space_type = "VIEW_3D"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.split_layout(), context.scene.patchloom_imagemap
        main = ("examples", "size", "variants")
        for name in main:
            layout.prop(settings, name)
        layout.operator("patchloom.imagemap", icon="BRUSH_DATA")
        draw_more(layout, settings, ImageMapOptions, main)
