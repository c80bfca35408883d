"""Textures: Make Texture and Fill Hole, for an image or a whole material."""

from ..registering import registration
from .lists import PATCHLOOM_OT_edit_list
from .operators import PATCHLOOM_OT_fill, PATCHLOOM_OT_texture
from .panels import PATCHLOOM_PT_fill, PATCHLOOM_PT_texture
from .settings import (
    PatchloomFillSettings,
    PatchloomGuide,
    PatchloomImage,
    PatchloomTextureSettings,
)

register, unregister = registration(
    PatchloomImage,
    PatchloomGuide,
    PATCHLOOM_OT_edit_list,
    PATCHLOOM_OT_texture,
    PATCHLOOM_OT_fill,
    PATCHLOOM_PT_texture,
    PATCHLOOM_PT_fill,
    patchloom_texture=PatchloomTextureSettings,
    patchloom_fill=PatchloomFillSettings,
)
