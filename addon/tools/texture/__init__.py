"""Textures: Make Texture, Make Material, Grow on Mesh and Fill Hole."""

from ..registering import registration
from . import corners, operators, panels, settings
from .lists import PATCHLOOM_OT_edit_list

_add, _remove = registration(
    settings.PatchloomImage,
    settings.PatchloomGuide,
    PATCHLOOM_OT_edit_list,
    corners.PATCHLOOM_OT_drag_corners,
    operators.PATCHLOOM_OT_texture,
    operators.PATCHLOOM_OT_material,
    operators.PATCHLOOM_OT_grow_on_mesh,
    operators.PATCHLOOM_OT_fill,
    *panels.PANELS,
    patchloom_texture=settings.PatchloomTextureSettings,
    patchloom_material=settings.PatchloomMaterialSettings,
    patchloom_on_mesh=settings.PatchloomOnMeshSettings,
    patchloom_fill=settings.PatchloomFillSettings,
)


def register() -> None:
    _add()
    corners.start_drawing()


def unregister() -> None:
    corners.stop_drawing()
    _remove()
