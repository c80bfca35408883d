"""The operators Grow Tree and Show Cut-out."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty

from patchloom.tree.options import TreeMeshOptions, TreeOptions

from ... import tools
from ..job import Job
from ..properties import THREADS, by_name, operator_quality, some_options, with_properties

QUALITIES = {"resolution": (96, 256, 384)}
IMAGES = {
    "image": {
        "name": "Picture",
        "description": "The tree from the front: a photo against the sky, or a cut-out",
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
    "strokes": {
        "name": "Strokes",
        "description": "The picture, painted green on what is tree and red on what is not",
    },
}
VIEWPORT_MESH = {
    "name": "Viewport Mesh",
    "description": "Show a volume as a mesh in the viewport. Renders still use the volume",
}
SHARED = {
    "kind": EnumProperty(
        name="Make",
        description="The kind of object",
        items=[
            ("VOLUME", "Volume", "An OpenVDB volume with density and colour"),
            ("MESH", "Mesh", "Branches and leaf cards, which suit forests and game engines"),
            ("SPLATS", "Splats", "Gaussian splats (Blender 5.3 and later)"),
            ("CURVES", "Curves", "The skeleton alone, with its radii, to edit"),
        ],
    ),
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
    **some_options(TreeMeshOptions, ("faces", "lods")),
}


@with_properties(
    TreeOptions,
    **{name: by_name(texts) for name, texts in IMAGES.items()},
    **SHARED,
    viewport_mesh=BoolProperty(**VIEWPORT_MESH),
    quality=operator_quality(QUALITIES),
    threads=THREADS,
)
class PATCHLOOM_OT_tree(Job):
    """Make a tree from its picture, standing at the 3D cursor"""

    bl_idname = "patchloom.tree"
    bl_label = "Grow Tree"
    tool = "tree"
    steps = staticmethod(lambda: tools.grow_tree)
    qualities = QUALITIES

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        return None if settings.image else "Choose a picture of the tree"


@with_properties(
    None, **{name: by_name(IMAGES[name]) for name in ("image", "mask", "strokes")}, threads=THREADS
)
class PATCHLOOM_OT_tree_cutout(Job):
    """Show what is taken for the tree, in an image that can be corrected with strokes"""

    bl_idname = "patchloom.tree_cutout"
    bl_label = "Show Cut-out"
    tool = "tree"
    steps = staticmethod(lambda: tools.show_cutout)
    poll_reason = staticmethod(PATCHLOOM_OT_tree.poll_reason)
