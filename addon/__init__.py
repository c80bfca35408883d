"""Patchloom's Blender extension. Enabling it imports no large library."""

import atexit
import sys
from types import ModuleType
from typing import Any

import bpy

from .running import preview_overlay, runs, status
from .scene.storage import external_files, migrations
from .tools import (
    extrapolate,
    files,
    freeview,
    heic,
    image_fields,
    imagemap,
    menus,
    preferences,
    presets,
    samples,
    texture,
    tree,
)

_PARTS = (
    preferences,
    external_files,
    status,
    preview_overlay,
    presets,
    image_fields,
    freeview,
    texture,
    imagemap,
    extrapolate,
    tree,
    files,
    heic,
    samples,
    menus,
    migrations,
    runs,
)
_commands: list[Any] = []


def _command_line(arguments: list[str]) -> int:
    from patchloom.cli import main

    runs.expose_bundled_modules()
    try:
        return main(arguments)
    except SystemExit as stop:  # How argparse ends after help or a wrong flag.
        return int(stop.code or 0)


def register() -> None:
    for part in _PARTS:
        part.register()
    _commands.append(bpy.utils.register_cli_command("patchloom", _command_line))


def unregister() -> None:
    if not _commands:  # At exit, Blender may call this after `_release_bpy` has.
        return
    bpy.utils.unregister_cli_command(_commands.pop())
    for part in reversed(_PARTS):
        part.unregister()


def _release_bpy() -> None:
    """Let a script that imports `bpy` as a module exit.

    There, Blender shuts down only when the last reference to the module goes. Otherwise it hangs
    on one of its threads, or crashes on a draw handler that is still registered. Libraries keep
    classes and frames to the very end, and with them the globals of any add-on or script. Python
    empties the globals of the modules that are still alive at the end, so we keep those alive.
    """
    unregister()
    modules = [each for each in sys.modules.values() if isinstance(each, ModuleType)]
    vars(sys)[f"{__name__}.holders"] = [each for each in modules if vars(each).get("bpy") is bpy]


if not bpy.app.binary_path:  # The Blender program disables its add-ons itself.
    atexit.register(_release_bpy)
