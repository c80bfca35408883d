"""The Grow Tree operator."""

from typing import Any

import bpy
from bpy.props import BoolProperty, IntProperty

from patchloom.tree.options import TreeOptions

from ..job import Job
from ..properties import THREADS, by_name, operator_quality, with_properties

QUALITIES = {"resolution": (96, 256, 384)}
IMAGES = {
    "image": {
        "name": "Picture",
        "description": "The tree from the front, cut out or on a plain background",
    },
    "side_image": {
        "name": "Side",
        "description": "The same tree from its right, if there is such a picture",
    },
    "mask": {
        "name": "Mask",
        "description": "White on the tree, for a picture with a busy background",
    },
    "side_mask": {"name": "Side Mask", "description": "The same for the side"},
}
SHARED = {
    "tune_eevee": BoolProperty(
        name="Tune EEVEE",
        description="Raise EEVEE's volume resolution and steps, whose defaults blur a tree",
    ),
    "variants": IntProperty(
        name="Variants",
        description="How many different trees; several go into a collection",
        default=1,
        min=1,
        max=100,
    ),
}


@with_properties(
    TreeOptions,
    **{name: by_name(texts) for name, texts in IMAGES.items()},
    **SHARED,
    quality=operator_quality(QUALITIES),
    threads=THREADS,
)
class PATCHLOOM_OT_tree(Job):
    """Make a volume of a tree from its picture, standing at the 3D cursor"""

    bl_idname = "patchloom.tree"
    bl_label = "Grow Tree"
    tool = "tree"
    steps = "tree.steps:grow"
    qualities = QUALITIES

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        return None if settings.image else "Choose a picture of the tree"
