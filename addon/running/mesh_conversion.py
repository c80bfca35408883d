"""Telling the core, here and in the worker, how to have FBX and USD converted."""

import json
import os
import sys
from pathlib import Path

import bpy

from patchloom.formats.mesh.through_blender import CONVERTER

_SCRIPT = str(Path(__file__).parents[1] / "scene" / "converter.py")


def register() -> None:
    program = bpy.app.binary_path
    in_blender = [program, "--background", "--factory-startup", "--python", _SCRIPT, "--"]
    os.environ[CONVERTER] = json.dumps(in_blender if program else [sys.executable, "-P", _SCRIPT])


def unregister() -> None:
    os.environ.pop(CONVERTER, None)
