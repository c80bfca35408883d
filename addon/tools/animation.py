"""What the operators share that give a still or a frame range."""

from collections.abc import Iterable
from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty, IntProperty, StringProperty

from patchloom.errors import InputError

from ..scene.sequences import new_sequence
from .job import named

ONCE = {"SKIP_SAVE"}
DIRECTORY = StringProperty(
    name="Frames Folder",
    description="Where the pictures of a frame range are written",
    default="//patchloom_views/",
    subtype="DIR_PATH",
    options={"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set(),
)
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


def is_camera(settings: object, thing: bpy.types.Object) -> bool:
    return bool(thing.type == "CAMERA")


def camera_named(name: str, scene: bpy.types.Scene) -> bpy.types.Object:
    """Return a camera object; for no name, the scene's."""
    camera = named(bpy.data.objects, name, "camera") if name else scene.camera
    if camera is None:
        raise InputError("The scene has no camera. Add one, or choose one in the panel.")
    if camera.type != "CAMERA":
        raise InputError(f"{camera.name}: this object is not a camera.")
    return camera


def save_sequence(
    operator: bpy.types.Operator, name: str, frames: Iterable[tuple[int, np.ndarray]]
) -> bpy.types.Image:
    """Write frames into an operator's `directory`, and warn if that is temporary."""
    image = new_sequence(name, operator.directory, frames)
    if operator.directory.startswith("//") and not bpy.data.filepath:
        warning = f"The file is not saved, so the frames are temporary: {image.filepath}"
        operator.report({"WARNING"}, warning)
    return image
