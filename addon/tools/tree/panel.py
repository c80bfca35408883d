"""The panel in the 3D view's sidebar, and what it remembers."""

from typing import Any, ClassVar

import bpy
from bpy.props import BoolProperty, PointerProperty

from patchloom.tools.tree import TreeRequest
from patchloom.tree.options import TreeOptions

from ...running.status import draw_button
from ...running.tool_names import LABELS
from ..properties import panel_quality, with_properties
from ..sidebar import Sidebar
from .operator import IMAGES, QUALITIES, SHARED, VIEWPORT_MESH, PATCHLOOM_OT_tree


@with_properties(
    TreeOptions,
    **{name: PointerProperty(type=bpy.types.Image, **texts) for name, texts in IMAGES.items()},
    **SHARED,
    viewport_mesh=BoolProperty(default=True, **VIEWPORT_MESH),
    quality=panel_quality(QUALITIES),
    result=PointerProperty(type=bpy.types.Object, name="Result", description="The newest tree"),
)
class PatchloomTreeSettings(bpy.types.PropertyGroup):
    pass


class PATCHLOOM_PT_tree(Sidebar, bpy.types.Panel):
    tool = "tree"
    bl_label = LABELS[tool]
    bl_space_type = "VIEW_3D"
    bl_options: ClassVar[set[str]] = {"DEFAULT_CLOSED"}
    operator = PATCHLOOM_OT_tree
    icon = "OUTLINER_OB_VOLUME"
    request = TreeRequest
    main = ("image", "height", "variants", "kind")

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        super().draw_inputs(layout, settings)
        draw_button(layout, "patchloom.tree_cutout", "BRUSH_DATA")

    def draw_buttons(self, layout: bpy.types.UILayout, settings: Any) -> None:
        super().draw_buttons(layout, settings)
        if settings.result:
            layout.operator("patchloom.scatter_trees", icon="OUTLINER_OB_POINTCLOUD")
