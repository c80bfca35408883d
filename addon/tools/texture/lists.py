"""Short lists of images in a panel."""

from typing import Any, ClassVar

import bpy
from bpy.props import IntProperty, StringProperty

from ..image_fields import draw_image_field
from ..properties import ONCE, with_properties


@with_properties(
    path=StringProperty(name="List", description="The list, as a path from the scene"),
    remove=IntProperty(
        name="Remove", description="The entry to remove; -1 adds one", default=-1, options=ONCE
    ),
)
class PATCHLOOM_OT_edit_list(bpy.types.Operator):
    """Add an entry to this list, or remove one"""

    bl_idname = "patchloom.edit_list"
    bl_label = "Edit List"
    bl_options: ClassVar[set[str]] = {"INTERNAL", "UNDO"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        entries = context.scene.path_resolve(self.path)
        if self.remove < 0:
            entries.add()
        else:
            entries.remove(self.remove)
        return {"FINISHED"}


def draw_list(layout: bpy.types.UILayout, settings: Any, name: str) -> None:
    def button(row: bpy.types.UILayout, icon: str, remove: int) -> None:
        operator = row.operator("patchloom.edit_list", text="", icon=icon, emboss=False)
        operator.path = settings.path_from_id(name)
        operator.remove = remove

    head = layout.row()
    head.label(text=settings.bl_rna.properties[name].name)
    button(head, "ADD", -1)
    for number, entry in enumerate(getattr(settings, name)):
        row = layout.row()
        column = row.column(align=True)
        if hasattr(entry, "weight"):
            draw_image_field(column, entry, "source")
            draw_image_field(column, entry, "target")
            column.prop(entry, "weight")
        else:
            draw_image_field(column, entry, "name", text="")
        if hasattr(entry, "frame"):
            column.prop(entry, "frame")
        button(row, "X", number)
