"""The Render New Camera Angle operator."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty

from patchloom.extrapolate.options import DEPTH_KINDS, STEADYING, ExtrapolateOptions

from ..animation import OUTPUT, QUALITIES, RANGE
from ..job import Job
from ..properties import THREADS, by_name, operator_quality, with_properties

NAMED = {
    "image": {
        "name": "Image",
        "description": "The image, sequence or movie; if empty, the scene is rendered",
    },
    "depth": {
        "name": "Depth",
        "description": "The image's depth map, or a sequence or movie of them",
    },
    "source": {"name": "From", "description": "The camera of the footage; if empty, the scene's"},
    "camera": {"name": "To", "description": "The new camera"},
}
SHARED: dict[str, Any] = {
    "depth_kind": EnumProperty(
        name="Depth Is",
        description="What the depth map holds",
        items=[(kind, kind.title(), text) for kind, text in DEPTH_KINDS.items()],
    ),
    "flip_depth": BoolProperty(name="Flip Depth", description="Swap near and far"),
    "steady_depth": EnumProperty(
        name="Steady Depth",
        description="Whether depth that wavers from frame to frame is steadied",
        items=[(way, way.title(), text) for way, text in STEADYING.items()],
    ),
    "depth_scale": FloatProperty(
        name="Scale",
        description="The distance that a stored 1 stands for. 0 means 1 for EXR, and 0.001 for PNG",
        min=0,
        precision=4,
    ),
    "near": FloatProperty(
        name="Nearest",
        description="For inverse and relative depth: the distance of the nearest",
        default=2,
        min=1e-4,
        unit="LENGTH",
    ),
    "far": FloatProperty(
        name="Farthest",
        description="For inverse and relative depth: the distance of the farthest",
        default=40,
        min=1e-4,
        unit="LENGTH",
    ),
    **OUTPUT,
}


@with_properties(
    ExtrapolateOptions,
    **{name: by_name(texts) for name, texts in NAMED.items()},
    **SHARED,
    **RANGE,
    quality=operator_quality(QUALITIES),
    threads=THREADS,
)
class PATCHLOOM_OT_extrapolate(Job):
    """Show footage with depth, or the scene's render, from another camera"""

    bl_idname = "patchloom.extrapolate"
    bl_label = "Render New Camera Angle"
    tool = "extrapolate"
    steps = "extrapolate.steps:move_camera"
    qualities = QUALITIES

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        if bool(settings.image) != bool(settings.depth):
            return "Choose both an image and its depth, or neither to render the scene"
        if not (settings.source or context.scene.camera):
            return "Choose the camera of the footage"
        return None if settings.camera else "Choose the new camera"
