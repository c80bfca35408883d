"""The Visual C++ runtime, for Blender's Python on a Windows that has none installed.

Numba and xatlas need `msvcp140.dll`. Blender keeps its own in `blender.crt`, where only
`blender.exe` finds it, and not the `python.exe` that runs our worker.
"""

import os
import sys
from pathlib import Path


def make_loadable() -> None:
    """Let extension modules find it. An installed runtime may be newer, so it is preferred."""
    if sys.platform != "win32":
        return
    import ctypes

    for home in Path(sys.executable or "").parents[:4]:
        if (folder := home / "blender.crt").is_dir():
            try:
                ctypes.WinDLL("msvcp140.dll")
            except OSError:
                os.add_dll_directory(str(folder))
