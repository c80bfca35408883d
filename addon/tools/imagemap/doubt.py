"""Select Doubtful: finding the few results of a crowd that may have a fault."""

from typing import ClassVar

import bpy
from bpy.props import FloatProperty

from ..properties import with_properties

DOUBT = "patchloom_doubt"
"""An object's custom property: from 0 to 1, how likely its last result is to have a fault."""


@with_properties(
    above=FloatProperty(
        name="Above",
        description="Select the results whose doubt is greater than this",
        subtype="FACTOR",
        default=0.35,
        min=0,
        max=1,
    )
)
class PATCHLOOM_OT_select_doubtful(bpy.types.Operator):
    """Select the textured objects that are most likely to have a fault"""

    bl_idname = "patchloom.select_doubtful"
    bl_label = "Select Doubtful"
    bl_options: ClassVar[set[str]] = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("Switch to Object Mode")
        return bool(context.mode == "OBJECT")

    def execute(self, context: bpy.types.Context) -> set[str]:
        objects = context.view_layer.objects
        doubtful = [obj for obj in objects if obj.get(DOUBT, 0) > self.above]
        for obj in objects:
            obj.select_set(obj.get(DOUBT, 0) > self.above)
        if doubtful:
            objects.active = max(doubtful, key=lambda obj: obj[DOUBT])
        self.report(
            {"INFO"}, f"{len(doubtful)} of {sum(DOUBT in obj for obj in objects)} are doubtful"
        )
        return {"FINISHED"}
