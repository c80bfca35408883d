"""Patchloom's Blender extension."""

from typing import Any

import bpy

from .tools import extrapolate, freeview, imagemap, texture, tree

_TOOLS = (freeview, texture, imagemap, extrapolate, tree)
_commands: list[Any] = []


def _command_line(arguments: list[str]) -> int:
    from patchloom.cli import main

    try:
        return main(arguments)
    except SystemExit as stop:  # How argparse ends after help or a wrong flag.
        return int(stop.code or 0)


def register() -> None:
    for tool in _TOOLS:
        tool.register()
    _commands.append(bpy.utils.register_cli_command("patchloom", _command_line))


def unregister() -> None:
    bpy.utils.unregister_cli_command(_commands.pop())
    for tool in reversed(_TOOLS):
        tool.unregister()
