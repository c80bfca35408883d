"""Patchloom's Blender extension. Enabling it imports no large library."""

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
    bpy.utils.unregister_cli_command(_commands.pop())
    for part in reversed(_PARTS):
        part.unregister()
