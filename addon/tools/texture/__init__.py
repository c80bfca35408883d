"""Textures: Make Texture, Make Material, Grow on Mesh, Fill Hole and the heal brush."""

from ...scene.image import undo
from ..registering import registration
from . import corners, operators, panels, settings
from .heal_brush import PATCHLOOM_OT_heal_brush
from .lists import PATCHLOOM_OT_edit_list

_add, _remove = registration(
    settings.PatchloomImage,
    settings.PatchloomGuide,
    settings.PatchloomStrokePoint,
    PATCHLOOM_OT_edit_list,
    corners.PATCHLOOM_OT_drag_corners,
    operators.PATCHLOOM_OT_texture,
    operators.PATCHLOOM_OT_material,
    operators.PATCHLOOM_OT_grow_on_mesh,
    operators.PATCHLOOM_OT_fill,
    operators.PATCHLOOM_OT_heal,
    PATCHLOOM_OT_heal_brush,
    *panels.PANELS,
    patchloom_texture=settings.PatchloomTextureSettings,
    patchloom_material=settings.PatchloomMaterialSettings,
    patchloom_on_mesh=settings.PatchloomOnMeshSettings,
    patchloom_fill=settings.PatchloomFillSettings,
)


def register() -> None:
    _add()
    corners.start_drawing()
    undo.register()


def unregister() -> None:
    undo.unregister()
    corners.stop_drawing()
    _remove()
