"""Image-maps: Texture Selected."""

from ..registering import registration
from .operator import PATCHLOOM_OT_imagemap
from .panel import PATCHLOOM_PT_imagemap, PatchloomImageMapSettings

register, unregister = registration(
    PATCHLOOM_OT_imagemap, PATCHLOOM_PT_imagemap, patchloom_imagemap=PatchloomImageMapSettings
)
