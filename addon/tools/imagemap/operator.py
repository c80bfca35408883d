"""The Texture Selected operator."""

import bpy
from bpy.props import BoolProperty, IntProperty, StringProperty

from patchloom.errors import InputError
from patchloom.imagemap.options import ImageMapOptions
from patchloom.options import gather
from patchloom.progress import Progress, part

from ...scene.things import things
from ..job import Job, named, threads_property
from ..properties import take_settings, with_properties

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
    ImageMapOptions, examples=StringProperty(**EXAMPLES), **SHARED, threads=threads_property()
)
class PATCHLOOM_OT_imagemap(Job):
    """Give each selected mesh a texture of its own, after the examples"""

    bl_idname = "patchloom.imagemap"
    bl_label = "Texture Selected"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        take_settings(self, context.scene.patchloom_imagemap)
        return self.execute(context)

    def run(self, context: bpy.types.Context, progress: Progress) -> None:
        from .crowd import Crowd, read_examples

        options = gather(ImageMapOptions, self)
        if context.mode != "OBJECT":
            raise InputError("Switch to Object Mode first.")
        if not self.examples:
            raise InputError("Choose the collection of examples.")
        collection = named(bpy.data.collections, self.examples, "collection")
        models = set(collection.all_objects)
        chosen = [
            member
            for member in context.view_layer.objects.selected
            if member.type == "MESH" and member not in models
        ]
        if not chosen:
            raise InputError("Select the meshes to texture. They cannot be among the examples.")
        progress("Preparing the examples", 0)
        examples = read_examples(context, collection, options, self.join_parts)
        targets = things(chosen, self.join_parts)
        done = Crowd(context, examples, options, self.variants).dress(
            targets, part(progress, 0.1, 1)
        )
        self.report({"INFO"}, f"Textured {done} of {len(targets)}")
