"""Patchloom's Blender extension. Enabling it imports nothing but Python's own library."""

import contextlib
from typing import Any

import bpy

from patchloom.native import cache

from .running import runs, status
from .scene.storage import external_files
from .tools import extrapolate, freeview, heic, imagemap, samples, texture, tree

_PARTS = (
    external_files,
    status,
    freeview,
    texture,
    imagemap,
    extrapolate,
    tree,
    heic,
    samples,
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
    with contextlib.suppress(ValueError):  # A checkout is no extension, and has no such folder.
        cache.folder = bpy.utils.extension_path_user(__package__, path="compiled")
    for part in _PARTS:
        part.register()
    _commands.append(bpy.utils.register_cli_command("patchloom", _command_line))


def unregister() -> None:
    bpy.utils.unregister_cli_command(_commands.pop())
    for part in reversed(_PARTS):
        part.unregister()
