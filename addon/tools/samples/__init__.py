"""Load Sample: inputs for each tool, so that a newcomer has only its button left to press."""

from typing import Any

import bpy
from bpy.props import EnumProperty

from ... import tools
from ...running import runs
from ..job import Job
from ..properties import with_properties
from ..registering import registration

_SAMPLES = [
    ("carve", "Free View", "Twelve photos of a cottage, in a new scene"),
    ("texture", "Make Texture", "A piece of brick wall"),
    ("fill", "Fill Hole", "A brick wall with a hole"),
    ("imagemap", "Image-Maps: Fish", "Three painted fish and six bare ones, in a new scene"),
    ("extrapolate", "New Camera Angle", "A picture of a courtyard with depth, in a new scene"),
    ("tree", "Tree", "A picture of a sapling, in a new scene"),
    ("people", "Image-Maps: People", "Three painted people and a bare crowd, in a new scene"),
    ("material", "Make Material", "A photo of bricks, and a wall in a new scene"),
    ("on_mesh", "Grow on Mesh", "A swatch of bricks, stretched over a sphere in a new scene"),
]


@with_properties(sample=EnumProperty(name="Sample", description="Whose inputs", items=_SAMPLES))
class PATCHLOOM_OT_load_sample(Job):
    """Add inputs to try a tool on"""

    bl_idname = "patchloom.load_sample"
    bl_label = "Load Sample"
    tool = "carve"
    steps = staticmethod(lambda: tools.load_sample)

    @classmethod
    def description(cls, context: bpy.types.Context, properties: Any) -> str:
        return next(text for key, _, text in _SAMPLES if key == properties.sample)

    @classmethod
    def start(cls, properties: Any, context: bpy.types.Context) -> runs.Run:
        run = super().start(properties, context)
        run.tool = "imagemap" if properties.sample == "people" else properties.sample
        return run


register, unregister = registration(PATCHLOOM_OT_load_sample)
