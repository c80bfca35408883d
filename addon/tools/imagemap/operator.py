"""The Texture Selected operator."""

from typing import Any

import bpy
from bpy.props import BoolProperty, IntProperty

from patchloom.imagemap.options import ImageMapOptions

from ..job import Job
from ..properties import THREADS, by_name, operator_quality, with_properties

QUALITIES = {"size": (256, 1024, 2048)}
EXAMPLES = {"name": "Examples", "description": "The collection of textured objects"}
SHARED = {
    "variants": IntProperty(
        name="Variants",
        description="Looks for each target; from the second on, as linked duplicates beside it",
        default=1,
        min=1,
        max=1000,
    ),
    "join_parts": BoolProperty(
        name="Join Parts",
        description="Take objects that touch and share a parent for parts of one thing",
        default=True,
    ),
}


@with_properties(
    ImageMapOptions,
    examples=by_name(EXAMPLES),
    **SHARED,
    quality=operator_quality(QUALITIES),
    threads=THREADS,
)
class PATCHLOOM_OT_imagemap(Job):
    """Give each selected mesh a texture of its own, after the examples"""

    bl_idname = "patchloom.imagemap"
    bl_label = "Texture Selected"
    tool, steps, qualities = "imagemap", "imagemap.steps:texture_selected", QUALITIES

    @staticmethod
    def obstacle(context: bpy.types.Context, settings: Any) -> str | None:
        if context.mode != "OBJECT":
            return "Switch to Object Mode"
        if not settings.examples:
            return "Choose the collection of examples"
        examples = settings.examples.all_objects
        if any(m.type == "MESH" and m.name not in examples for m in context.selected_objects):
            return None
        return "Select the meshes to texture. They cannot be among the examples"
