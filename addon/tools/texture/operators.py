"""The Make Texture and Fill Hole operators."""

from typing import Any

import bpy

from patchloom.texture.options import FillOptions, TextureOptions

from ..job import Job
from ..properties import THREADS, operator_quality, with_properties
from .settings import FILL, QUALITIES, SUBJECT, TEXTURE


def _subject_obstacle(context: bpy.types.Context, settings: Any) -> str | None:
    if hasattr(context, "patchloom_for_material"):
        has_material = context.active_object and context.active_object.active_material
        return None if has_material else "Select an object that has a material"
    return None if getattr(context.space_data, "image", None) else "Open an image first"


@with_properties(
    TextureOptions, **SUBJECT, **TEXTURE, quality=operator_quality(QUALITIES), threads=THREADS
)
class PATCHLOOM_OT_texture(Job):
    """Grow, tile or guide a new texture from an example"""

    bl_idname = "patchloom.texture"
    bl_label = "Make Texture"
    tool = "texture"
    steps = "texture.steps:grow"
    qualities = QUALITIES
    poll_reason = staticmethod(_subject_obstacle)


@with_properties(
    FillOptions, **SUBJECT, **FILL, quality=operator_quality(QUALITIES), threads=THREADS
)
class PATCHLOOM_OT_fill(Job):
    """Repaint a hole from the rest of the image, into a new image"""

    bl_idname = "patchloom.fill"
    bl_label = "Fill Hole"
    tool = "fill"
    steps = "texture.steps:fill"
    qualities = QUALITIES

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        if settings.hole == "MASK" and not settings.mask:
            return "Choose the image that is white on the hole"
        if settings.hole == "FACES" and getattr(context.active_object, "type", "") != "MESH":
            return "Make a mesh active, and select the faces to fill"
        return _subject_obstacle(context, settings)
