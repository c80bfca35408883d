"""The operators of the texture tools."""

from typing import Any, ClassVar

import bpy
from bpy.props import BoolProperty

from patchloom.texture.options import FillOptions, MaterialOptions, TextureOptions

from ... import tools
from ..job import Job
from ..properties import ONCE, THREADS, operator_quality, with_properties
from .settings import FILL, HEAL, MATERIAL, ON_MESH, QUALITIES, SIZED_QUALITIES, SUBJECT, TEXTURE


def _subject_obstacle(context: bpy.types.Context, settings: Any) -> str | None:
    if getattr(context.space_data, "type", "") == "VIEW_3D":
        from ...scene.material.nodes import shader_images  # It loads NumPy.

        material = getattr(context.active_object, "active_material", None)
        if getattr(settings, "photo", None) or (material and shader_images(material)):
            return None
        return "Select an object whose material has an image texture"
    return None if getattr(context.space_data, "image", None) else "Open an image first"


@with_properties(
    TextureOptions, **SUBJECT, **TEXTURE, quality=operator_quality(QUALITIES), threads=THREADS
)
class PATCHLOOM_OT_texture(Job):
    """Grow, tile or guide a new texture from an example"""

    bl_idname = "patchloom.texture"
    bl_label = "Make Texture"
    tool = "texture"
    steps = staticmethod(lambda: tools.grow_texture)
    qualities = QUALITIES
    poll_reason = staticmethod(_subject_obstacle)


@with_properties(
    MaterialOptions,
    image=SUBJECT["image"],
    **MATERIAL,
    quality=operator_quality(SIZED_QUALITIES),
    threads=THREADS,
)
class PATCHLOOM_OT_material(Job):
    """Turn a photo into a tiling material on the selected objects, with estimated relief"""

    bl_idname = "patchloom.material"
    bl_label = "Make Material"
    tool = "material"
    steps = staticmethod(lambda: tools.make_material)
    qualities = SIZED_QUALITIES
    poll_reason = staticmethod(_subject_obstacle)


@with_properties(**SUBJECT, **ON_MESH, quality=operator_quality(SIZED_QUALITIES), threads=THREADS)
class PATCHLOOM_OT_grow_on_mesh(Job):
    """Grow a swatch over the selected meshes, so that it continues across UV seams"""

    bl_idname = "patchloom.grow_on_mesh"
    bl_label = "Grow on Mesh"
    tool = "on_mesh"
    steps = staticmethod(lambda: tools.grow_on_mesh)
    qualities = SIZED_QUALITIES

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        if getattr(context.active_object, "type", "") != "MESH":
            return "Make the mesh active that is to be textured"
        return _subject_obstacle(context, settings)


@with_properties(
    FillOptions, **SUBJECT, **FILL, quality=operator_quality(QUALITIES), threads=THREADS
)
class PATCHLOOM_OT_fill(Job):
    """Repaint a hole from the rest of the image, into a new image"""

    bl_idname = "patchloom.fill"
    bl_label = "Fill Hole"
    tool = "fill"
    steps = staticmethod(lambda: tools.fill_hole)
    qualities = QUALITIES

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        if settings.hole == "MASK" and not settings.mask:
            return "Choose the image that is white on the hole"
        if settings.hole == "FACES" and getattr(context.active_object, "type", "") != "MESH":
            return "Make a mesh active, and select the faces to fill"
        return _subject_obstacle(context, settings)


@with_properties(
    image=SUBJECT["image"],
    use_material=BoolProperty(
        name="On the Mesh",
        description="The stroke lies on the active mesh, and heals its active material",
        options=ONCE,
    ),
    **HEAL,
    threads=THREADS,
)
class PATCHLOOM_OT_heal(Job):
    """Repaint what lies under a stroke, in place, in an image and its material's other maps"""

    bl_idname = "patchloom.heal"
    bl_label = "Heal"
    bl_options: ClassVar[set[str]] = {"UNDO", "INTERNAL"}
    tool = "fill"
    steps = staticmethod(lambda: tools.heal)
