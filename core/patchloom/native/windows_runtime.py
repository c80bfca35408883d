"""The Visual C++ runtime, for Blender's Python on a Windows that has none installed.

Numba and xatlas need `msvcp140.dll`. Blender keeps its own in `blender.crt`, where only
`blender.exe` finds it, and not the `python.exe` that runs our worker.
"""

import os
import sys
from pathlib import Path


def _bundled_folder() -> Path | None:
    if sys.platform != "win32" or not sys.executable:
        return None
    folders = (home / "blender.crt" for home in Path(sys.executable).parents[:4])
    return next((folder for folder in folders if folder.is_dir()), None)


def child_environment() -> dict[str, str]:
    """Return the variables with which `python.exe` finds the part that it needs to start."""
    folder = _bundled_folder()
    return {"PATH": f"{os.environ.get('PATH', '')}{os.pathsep}{folder}"} if folder else {}


def make_loadable() -> None:
    """Let extension modules find it. An installed runtime may be newer, so it is preferred."""
    if sys.platform == "win32" and (folder := _bundled_folder()):
        import ctypes

        try:
            ctypes.WinDLL("msvcp140.dll")
        except OSError:
            os.add_dll_directory(str(folder))
