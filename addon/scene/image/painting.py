"""Opening an image to paint on. In strokes, green keeps, and red removes."""

import bpy

from .pixels import show

_KEEP = (0, 1, 0)
_REMOVE = (1, 0, 0)


def open_for_painting(context: bpy.types.Context, image: bpy.types.Image) -> None:
    show(context, image)
    for window in context.window_manager.windows:
        for space in (area.spaces.active for area in window.screen.areas):
            if space.type == "IMAGE_EDITOR" and space.image == image:
                space.ui_mode = "PAINT"


def start_painting(context: bpy.types.Context, image: bpy.types.Image) -> None:
    open_for_painting(context, image)
    tools = context.scene.tool_settings
    owner = tools.image_paint if hasattr(tools.image_paint, "unified_paint_settings") else tools
    colours = owner.unified_paint_settings
    colours.use_unified_color = True
    colours.color = _KEEP
    colours.secondary_color = _REMOVE
