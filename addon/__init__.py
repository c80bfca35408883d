"""Patchloom's Blender extension. Enabling it imports no large library."""

import atexit
import sys
from types import ModuleType
from typing import Any

import bpy

from .running import mesh_conversion, preview_overlay, runs, status
from .scene.storage import external_files, migrations, packed_volumes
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
    video,
)

_PARTS = (
    preferences,
    mesh_conversion,
    external_files,
    packed_volumes,
    status,
    preview_overlay,
    presets,
    image_fields,
    freeview,
    texture,
    imagemap,
    extrapolate,
    tree,
    video,
    files,
    heic,
    samples,
    menus,
    migrations,
    runs,
)
_IS_MODULE = not bpy.app.binary_path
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
    if not _commands:  # At exit, Blender may call this after `_leave` has.
        return
    bpy.utils.unregister_cli_command(_commands.pop())
    for part in reversed(_PARTS):
        part.unregister()
    if _IS_MODULE:
        _keep_modules_alive()


def _keep_modules_alive() -> set[ModuleType]:
    """Return the modules that refer to `bpy`, those from before a reload included."""
    modules = [each for each in sys.modules.values() if isinstance(each, ModuleType)]
    kept: set[ModuleType] = vars(sys).setdefault(f"{__name__}.kept_modules", set())
    kept.update(each for each in modules if vars(each).get("bpy") is sys.modules["bpy"])
    return kept


def _leave() -> None:
    """Let a script that imports `bpy` as a module exit.

    There, Blender shuts down only when the last reference to the module goes. Otherwise it hangs
    on one of its threads, or crashes on a draw handler that is still registered. Libraries keep
    classes and frames to the very end, and with them the globals of any add-on or script. Python
    empties the globals only of the modules that are still imported and alive at the end.
    """
    unregister()
    for module in _keep_modules_alive():
        if sys.modules.get(module.__name__) is not module:
            vars(module).pop("bpy", None)


if _IS_MODULE:  # The Blender program disables its add-ons itself.
    atexit.register(_leave)
