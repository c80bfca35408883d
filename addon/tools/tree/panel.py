"""The panel in the 3D view's sidebar, and what it remembers."""

import bpy

from patchloom.tree.options import TreeOptions

from ..properties import draw_more, with_properties
from ..sidebar import Sidebar
from .operator import IMAGES, SHARED


@with_properties(
    TreeOptions,
    **{
        name: bpy.props.PointerProperty(type=bpy.types.Image, **texts)
        for name, texts in IMAGES.items()
    },
    **SHARED,
)
class PatchloomTreeSettings(bpy.types.PropertyGroup):
    pass


class PATCHLOOM_PT_tree(Sidebar, bpy.types.Panel):
    bl_label = "Tree"
    bl_space_type = "VIEW_3D"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.split_layout(), context.scene.patchloom_tree
        pictures, main = ("image", "side_image"), ("height", "resolution", "variants")
        for name in pictures:
            layout.template_ID(settings, name, open="image.open", text=IMAGES[name]["name"])
        for name in main:
            layout.prop(settings, name)
        layout.operator("patchloom.tree", icon="OUTLINER_OB_VOLUME")
        draw_more(layout, settings, TreeOptions, (*pictures, *main))
