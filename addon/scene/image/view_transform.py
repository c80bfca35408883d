"""Displays and view transforms, for renders that are read back as sRGB."""

import contextlib

import bpy

PLAIN_VIEWS = ("Standard", "Un-tone-mapped")
"""The view that changes no colour, as Blender's OCIO config and those of ACES call it."""
_SRGB_DISPLAYS = ("sRGB", "sRGB - Display")


def use_plain_view(scene: bpy.types.Scene) -> bool:
    """Choose a plain view, if there is one. Tell whether the scene's PNG files are then in sRGB."""
    use_srgb_display(scene)
    for name in PLAIN_VIEWS:
        with contextlib.suppress(TypeError):
            scene.view_settings.view_transform = name
            return scene.display_settings.display_device in _SRGB_DISPLAYS
    return False


def use_srgb_display(scene: bpy.types.Scene) -> None:
    """Blender keeps the view transform, if the new display has it too."""
    for name in _SRGB_DISPLAYS:
        with contextlib.suppress(TypeError):
            scene.display_settings.display_device = name
