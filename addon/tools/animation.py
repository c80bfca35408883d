"""The properties of the tools that look through a camera, for a still or a frame range."""

from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, StringProperty

from .properties import ONCE, RELATIVE

QUALITIES = {"oversampling": (0.5, 1.0, 2.0)}
OUTPUT: dict[str, Any] = {
    "oversampling": FloatProperty(
        name="Oversampling",
        description="Work at this multiple of the picture's width and height",
        default=1,
        min=0.1,
        max=4,
    ),
    "directory": StringProperty(
        name="Frames Folder",
        description="Where the pictures of a frame range are written",
        default="//patchloom_views/",
        subtype="DIR_PATH",
        options=RELATIVE,
    ),
}
RANGE: dict[str, Any] = {
    "animation": BoolProperty(
        name="Animation", description="Render a frame range as an image sequence", options=ONCE
    ),
    "frame_start": IntProperty(
        name="Start", description="First frame; the scene's if not given", min=0, options=ONCE
    ),
    "frame_end": IntProperty(
        name="End", description="Last frame; the scene's if not given", min=0, options=ONCE
    ),
}


def is_camera(settings: object, obj: bpy.types.Object) -> bool:
    return bool(obj.type == "CAMERA")


def draw_still_and_range(row: bpy.types.UILayout, operator: str) -> None:
    row.operator(operator, text="Frame", icon="RENDER_STILL")
    row.operator(operator, text="Animation", icon="RENDER_ANIMATION").animation = True
