"""A running job's preview, in the corner of the editor. In the panel it would move the controls."""

from typing import Any

import bpy

from . import runs

_SIDE = 200
_MARGIN = 16

_handlers: list[tuple[Any, Any]] = []


def _draw() -> None:
    run = runs.current()
    if run is None or run.preview is None:
        return
    import gpu
    from gpu_extras.presets import draw_texture_2d

    context = bpy.context
    height, width = run.preview.shape[:2]
    pixels = run.preview[::-1].astype("float32", order="C") / 255
    data = gpu.types.Buffer("FLOAT", pixels.size, pixels.ravel())
    texture = gpu.types.GPUTexture((width, height), format="SRGB8_A8", data=data)
    unit = context.preferences.system.ui_scale
    scale = unit * _SIDE / max(width, height)
    sidebar = next(region for region in context.area.regions if region.type == "UI")
    right = context.region.width - unit * _MARGIN
    if context.preferences.system.use_region_overlap and sidebar.alignment == "RIGHT":
        right -= sidebar.width
    gpu.state.blend_set("ALPHA")
    # The texture gives linear light, which Blender 5 no longer encodes for the window by itself.
    encoding = {"is_scene_linear_with_rec709_srgb_target": True} if bpy.app.version >= (5,) else {}
    corner = right - scale * width, unit * _MARGIN
    draw_texture_2d(texture, corner, scale * width, scale * height, **encoding)
    gpu.state.blend_set("NONE")


def register() -> None:
    for space in (bpy.types.SpaceView3D, bpy.types.SpaceImageEditor):
        _handlers.append((space, space.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL")))


def unregister() -> None:
    while _handlers:
        space, handler = _handlers.pop()
        space.draw_handler_remove(handler, "WINDOW")
