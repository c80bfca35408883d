"""The Make Image-Maps operator."""

from typing import Any

import bpy
from bpy.props import BoolProperty, IntProperty

from patchloom.imagemap.options import ImageMapOptions

from ... import tools
from ...scene.mesh.instances import may_instance
from ..job import Job
from ..properties import ONCE, THREADS, by_name, operator_quality, with_properties
from .casting import declare_cast

QUALITIES = {"size": (256, 1024, 2048)}
REGION_COLOURS = "Patchloom Regions"
EXAMPLES = {"name": "Examples", "description": "The collection of textured objects"}
SHARED = {
    "variants": IntProperty(
        name="Variants",
        description="Looks for each target, on linked duplicates or spread over its instances",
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
    **declare_cast(ONCE),
    reseed=BoolProperty(
        name="Reseed",
        description="Give what is selected another look, which later runs keep",
        options=ONCE,
    ),
    quality=operator_quality(QUALITIES),
    threads=THREADS,
)
class PATCHLOOM_OT_imagemap(Job):
    """Give each selected mesh a texture of its own, after the examples"""

    bl_idname = "patchloom.imagemap"
    bl_label = "Make Image-Maps"
    tool = "imagemap"
    steps = staticmethod(lambda: tools.texture_selected)
    qualities = QUALITIES

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        if context.mode != "OBJECT":
            return "Switch to Object Mode"
        if not settings.examples:
            return "Choose the collection of examples"
        examples = set(settings.examples.all_objects)
        if any(_is_target(m) and m not in examples for m in context.selected_objects):
            return None
        return "Select the meshes to texture. They cannot be among the examples"

    @classmethod
    def description(cls, context: bpy.types.Context, properties: Any) -> str:
        return properties.bl_rna.properties["reseed"].description if properties.reseed else ""


@with_properties(
    hide=BoolProperty(name="Hide", description="Remove the regions' colours again", options=ONCE),
    join_parts=SHARED["join_parts"],
    threads=THREADS,
)
class PATCHLOOM_OT_show_regions(Job):
    """Colour the selected meshes by their regions, or take those colours off again"""

    bl_idname = "patchloom.show_regions"
    bl_label = "Show Regions"
    tool = "imagemap"
    steps = staticmethod(lambda: tools.show_regions)

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        if context.mode != "OBJECT":
            return "Switch to Object Mode"
        return None if any(map(_is_target, context.selected_objects)) else "Select a mesh"


def _is_target(obj: bpy.types.Object) -> bool:
    return obj.type == "MESH" or may_instance(obj)
