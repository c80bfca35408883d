"""Blender's Windows module under Wine, with the Windows zip installed. It needs `micromamba`.

Python is laid out as in Blender's folder, and the only Visual C++ runtime is Blender 4.5's
version, in `blender.crt`.
"""

import dataclasses
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from scripts.bare_blender import TOUR, BareBlender
from scripts.build_extension import ROOT, build, build_wheel

HOME = ROOT / ".venv-wine"
"""Kept for the next run."""
_BIN = HOME / "4.5/python/bin"
_CRT = HOME / "blender.crt"
_AS_BLENDER_EXE = (
    "import os, runpy, sys; os.add_dll_directory(sys.argv[1]); del sys.argv[:2]; "
    "runpy.run_path(sys.argv[0], run_name='__main__')"
)
"""Runs a script with the runtime at hand, but gives no hint of it to child processes."""


def windows_path(path: Path) -> str:
    return f"Z:{path}".replace("/", "\\")


def _wine_variables() -> dict[str, str]:
    native_only = ",".join(file.stem for file in _CRT.glob("*.dll"))
    folders = (_BIN, _BIN / "Library/bin")
    return {
        "WINEPREFIX": str(HOME / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": f"{native_only}=n;winedbg.exe=d",
        "WINEPATH": ";".join(map(windows_path, folders)),
        "LC_ALL": "C.UTF-8",
    }


def install_wheels(*requirements: str) -> None:
    target = ["--platform=win_amd64", "--python-version=3.11", "--only-binary=:all:"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, *target, f"--target={_BIN}/Lib/site-packages", *requirements], check=True)


def _set_up() -> None:
    stamp = HOME / "installed.txt"
    if stamp.exists():
        return
    shutil.rmtree(HOME, ignore_errors=True)
    create = ["micromamba", "create", "--yes", "--quiet", "--platform=win-64", "-c", "conda-forge"]
    subprocess.run([*create, f"--prefix={_BIN}", "python=3.11"], check=True)
    subprocess.run([*create, f"--prefix={_CRT}", "--no-deps", "vc14_runtime=14.29"], check=True)
    install_wheels("bpy==4.5.*")
    for command in (
        ["wineboot", "--init"],
        ["wine", "winecfg", "-v", "win10"],
        ["wineserver", "-w"],
    ):
        subprocess.run(command, env=os.environ | _wine_variables(), check=True)
    for folder in (_BIN, _BIN / "Library/bin", HOME / "prefix/drive_c/windows/system32"):
        for file in _CRT.glob("*.dll"):
            (folder / file.name).unlink(missing_ok=True)
    shutil.copy(_CRT / "vcruntime140.dll", _BIN)  # Without it, Blender could install no extension.
    stamp.touch()


@dataclasses.dataclass
class WineBlender(BareBlender):
    @classmethod
    def with_windows_extension(cls, folder: Path) -> "WineBlender":
        _set_up()
        archive = build(folder, "windows-x64", "3.11", build_wheel(folder))
        blender = cls(_BIN / "python.exe", folder / "profile")
        blender.profile.mkdir()
        blender.run(TOUR, "install", archive)
        return blender

    def command(self, words: Sequence[object]) -> list[str]:
        """`words` are a script and its arguments."""
        words = [_CRT, *words]
        texts = [windows_path(word) if isinstance(word, Path) else str(word) for word in words]
        return ["wine", str(self.python), "-P", "-c", _AS_BLENDER_EXE, *texts]

    def variables(self) -> dict[str, str]:
        return _wine_variables() | {"BLENDER_USER_RESOURCES": windows_path(self.profile)}
