"""The operators Stylize, Remove Object, Paint Key and Render for Painting."""

from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, IntProperty, StringProperty

from patchloom.tools.video import RemoveRequest, StylizeRequest

from ... import tools
from ..animation import OUTPUT, RANGE
from ..job import Job
from ..properties import ONCE, RELATIVE, THREADS, by_name, some_options, with_properties

NAMED = {
    "clip": {
        "name": "Clip",
        "description": "The footage; if empty, the clip that the editor shows",
    },
    "mask": {"name": "Mask", "description": "One of Blender's masks"},
    "mask_image": {"name": "Mask Image", "description": "An image, sequence or movie in its place"},
}


@with_properties(
    frame=IntProperty(name="Frame", description="Of the clip, counted from 1", default=1, min=1)
)
class PatchloomKey(bpy.types.PropertyGroup):
    """Its name is that of the painted image."""


_SHARED: dict[str, Any] = {
    "directory": OUTPUT["directory"],
    "output": StringProperty(
        name="Output",
        description="A movie (.mp4, .mov, .mkv) or a folder. A cancelled run goes on there",
        subtype="FILE_PATH",
        options=RELATIVE,
    ),
    "add_strip": BoolProperty(
        name="Add Strip", description="Also put the result into the sequencer"
    ),
}
STYLIZE = {
    "painted": CollectionProperty(type=PatchloomKey, name="Keys", description="Painted frames"),
    **some_options(StylizeRequest, ("steadiness", "seed", "overwrite")),
    **_SHARED,
}
REMOVE = {
    "painted": CollectionProperty(
        type=PatchloomKey, name="Plates", description="Frames with the thing painted out"
    ),
    **some_options(RemoveRequest, ("track", "grow", "seed", "overwrite")),
    **_SHARED,
}
_BY_NAME = {name: by_name(texts) for name, texts in NAMED.items()}


def find_clip(context: bpy.types.Context, settings: Any) -> bpy.types.MovieClip | None:
    return settings.clip or getattr(context.space_data, "clip", None)


@with_properties(**_BY_NAME, **STYLIZE, **RANGE, threads=THREADS)
class PATCHLOOM_OT_stylize(Job):
    """Carry painted frames through a clip"""

    bl_idname = "patchloom.stylize"
    bl_label = "Stylize"
    tool = "stylize"
    steps = staticmethod(lambda: tools.stylize)

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        if not find_clip(context, settings):
            return "Open a clip, or render one"
        return None if settings.painted else "Paint a key"


@with_properties(**_BY_NAME, **REMOVE, **RANGE, threads=THREADS)
class PATCHLOOM_OT_remove(Job):
    """Remove a masked thing from a clip"""

    bl_idname = "patchloom.remove"
    bl_label = "Remove Object"
    tool = "remove"
    steps = staticmethod(lambda: tools.remove)

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        if not find_clip(context, settings):
            return "Open a clip"
        return None if settings.mask or settings.mask_image else "Choose a mask of the thing"


@with_properties(
    clip=_BY_NAME["clip"],
    panel=EnumProperty(
        name="Tool",
        description="Whose list gets the image",
        items=[("stylize", "Stylize", "A key"), ("remove", "Remove Object", "A plate")],
        options=ONCE,
    ),
    threads=THREADS,
)
class PATCHLOOM_OT_paint_key(Job):
    """Copy the clip's current frame into an image to paint on, and add that to the list"""

    bl_idname = "patchloom.paint_key"
    bl_label = "Paint This Frame"
    tool = "stylize"
    steps = staticmethod(lambda: tools.paint_key)

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        return None if find_clip(context, settings) else "Open a clip"


@with_properties(
    directory=OUTPUT["directory"],
    **{n: RANGE[n] for n in ("frame_start", "frame_end")},
    threads=THREADS,
)
class PATCHLOOM_OT_render_passes(Job):
    """Render the scene's frames with vector, normal, depth and object passes, as a clip to paint"""

    bl_idname = "patchloom.render_passes"
    bl_label = "Render for Painting"
    tool = "stylize"
    steps = staticmethod(lambda: tools.render_passes)

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        return None if context.scene.camera else "Add a camera"
