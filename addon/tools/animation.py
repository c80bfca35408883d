"""What the tools share that look through a camera, for a still or a frame range."""

from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, StringProperty

from ..running.status import draw_button
from .properties import ONCE, RELATIVE
from .sidebar import Sidebar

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


class FrameSidebar(Sidebar):
    def next_step(self) -> str:
        return "Render Frame"

    def draw_buttons(self, layout: bpy.types.UILayout, settings: Any) -> None:
        operator = self.operator.bl_idname
        draw_button(layout, operator, "RENDER_STILL", self.next_step(), animation=False)
        draw_button(layout, operator, "RENDER_ANIMATION", "Render Animation", animation=True)
