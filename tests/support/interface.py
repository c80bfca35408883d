"""All that a program can rely on. As a script, it writes that of the Patchloom that it imports."""

import argparse
import dataclasses
import inspect
import json
import sys
from pathlib import Path

import bpy

import addon
import patchloom
from patchloom.cli import extrapolate, freeview, imagemap, texture, tree


def _signature(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "by keyword" if parameter.kind == parameter.KEYWORD_ONLY else f"at {place}"
        yield f"{name}({parameter.name}) {where}"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}) may be left out"
        else:
            yield f"needs {name}({parameter.name})"


def _python():
    for name in patchloom.__all__:
        value = getattr(patchloom, name)
        yield name
        if not (inspect.isclass(value) and issubclass(value, BaseException)):
            yield from _signature(name, value)
        if dataclasses.is_dataclass(value):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(value))
        for key, member in vars(value).items() if inspect.isclass(value) else ():
            if not key.startswith("_"):
                yield f"{name}.{key}"
                if inspect.isfunction(member):
                    yield from _signature(f"{name}.{key}", member)


def _commands():
    commands = argparse.ArgumentParser().add_subparsers()
    for tool in (freeview, texture, imagemap, extrapolate, tree):
        tool.add_commands(commands)
    for name, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"patchloom {name} {flag} takes {action.nargs}"
                yield from (f"patchloom {name} {flag} {choice}" for choice in action.choices or ())
                if action.required:
                    yield f"needs patchloom {name} {flag}"


def _blender():
    owners = {
        f"ops.{n}": getattr(bpy.ops.patchloom, n).get_rna_type() for n in dir(bpy.ops.patchloom)
    }
    scene = bpy.context.scene
    owners |= {
        f"scene.{n}": getattr(scene, n).bl_rna for n in dir(scene) if n.startswith("patchloom_")
    }
    for name, owner in owners.items():
        for own in owner.properties:
            yield f"{name}.{own.identifier}: {own.type}"
            # A .blend stores an enum's number.
            items = getattr(own, "enum_items", ())
            yield from (
                f"{name}.{own.identifier}: {item.identifier} = {item.value}" for item in items
            )


def interface():
    """Return one fact a line. The add-on must be registered."""
    return sorted({*_python(), *_commands(), *_blender()})


if __name__ == "__main__":
    addon.register()
    Path(sys.argv[1]).write_text(json.dumps(interface(), indent=0) + "\n", encoding="utf-8")
