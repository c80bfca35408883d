"""The operators Render New Camera Angle and Make Scenery."""

from typing import Any

import bpy
from bpy.props import FloatProperty, StringProperty

from patchloom.extrapolate.options import SceneryOptions
from patchloom.tools.extrapolate import ExtrapolateRequest

from ... import tools
from ..animation import OUTPUT, QUALITIES, RANGE
from ..job import Job
from ..properties import RELATIVE, THREADS, by_name, operator_quality, some_options, with_properties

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
    "output": StringProperty(
        name="Output",
        description="A movie (.mp4, .mov, .mkv) or a folder. A cancelled run goes on there",
        subtype="FILE_PATH",
        options=RELATIVE,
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
    ExtrapolateRequest,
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
    steps = staticmethod(lambda: tools.move_camera)
    qualities = QUALITIES

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        if bool(settings.image) != bool(settings.depth):
            return "Choose both an image and its depth, or neither to render the scene"
        if not (settings.source or context.scene.camera):
            return "Choose the camera of the footage"
        return (
            None
            if settings.camera or settings.move != "none"
            else "Choose the new camera, or a move"
        )


SCENERY = some_options(SceneryOptions, ("layers", "margin", "faces"))


@with_properties(
    SceneryOptions,
    **{name: by_name(NAMED[name]) for name in ("image", "depth")},
    source=by_name({"name": "From", "description": "The photo's camera; if empty, a level one"}),
    **{name: SHARED[name] for name in ("depth_scale", "near", "far")},
    **some_options(ExtrapolateRequest, ("depth_kind", "flip_depth")),
    threads=THREADS,
)
class PATCHLOOM_OT_scenery(Job):
    """Turn a still with depth into layered meshes, with what they hide filled in, and a camera"""

    bl_idname = "patchloom.scenery"
    bl_label = "Make Scenery"
    tool = "extrapolate"
    steps = staticmethod(lambda: tools.make_scenery)

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        return None if settings.image and settings.depth else "Choose an image and its depth"
