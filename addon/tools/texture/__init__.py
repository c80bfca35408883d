"""Textures: Make Texture and Fill Hole, for an image or a whole material."""

import bpy

from .lists import PATCHLOOM_OT_edit_list
from .operators import PATCHLOOM_OT_fill, PATCHLOOM_OT_texture
from .panels import PATCHLOOM_PT_fill, PATCHLOOM_PT_texture
from .settings import (
    PatchloomFillSettings,
    PatchloomGuide,
    PatchloomImage,
    PatchloomTextureSettings,
)

_register, _unregister = bpy.utils.register_classes_factory(
    (
        PatchloomImage,
        PatchloomGuide,
        PatchloomTextureSettings,
        PatchloomFillSettings,
        PATCHLOOM_OT_edit_list,
        PATCHLOOM_OT_texture,
        PATCHLOOM_OT_fill,
        PATCHLOOM_PT_texture,
        PATCHLOOM_PT_fill,
    )
)


def register() -> None:
    _register()
    bpy.types.Scene.patchloom_texture = bpy.props.PointerProperty(type=PatchloomTextureSettings)
    bpy.types.Scene.patchloom_fill = bpy.props.PointerProperty(type=PatchloomFillSettings)


def unregister() -> None:
    del bpy.types.Scene.patchloom_texture, bpy.types.Scene.patchloom_fill
    _unregister()
