"""FBX and USD, which a Blender of its own converts to and from GLB."""

import json
import os
import subprocess
from pathlib import Path

from patchloom.errors import InputError

SUFFIXES = ".fbx", ".usd", ".usda", ".usdc", ".usdz"
CONVERTER = "PATCHLOOM_CONVERTER"
"""The environment variable in which the add-on puts the converter's command, as a JSON list."""
FAULT = "Patchloom cannot convert: "
"""What the converter prints before the cause of a failure."""


def has_converter() -> bool:
    return CONVERTER in os.environ


def require_converter(what: object) -> None:
    if not has_converter():
        raise InputError(
            f"{what}: FBX and USD need Blender. Run this as `blender -c patchloom`, or use GLB."
        )


def convert_mesh(source: Path, result: Path, name: object) -> None:
    """The two suffixes say how. `name` is the file that a message is about."""
    require_converter(name)
    command = [*json.loads(os.environ[CONVERTER]), source.absolute(), result.absolute()]
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    _, has_failed, cause = done.stdout.partition(FAULT)
    if has_failed or not result.exists():
        cause = cause.partition("\n")[0] or f"it ended with status {done.returncode}"
        raise InputError(f"{name}: Blender could not convert it ({cause}).")
