"""A Blender that has none of our libraries, with the extension installed in an empty profile."""

import dataclasses
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scripts.build_extension import NUMPYS, ROOT, build, build_wheel

PYTHONS = {"4.2": "3.11", "4.5": "3.11", "5.2": "3.13", "5.3": "3.13"}
OWN = "4.5" if sys.version_info[:2] == (3, 11) else "5.3"
"""The version that needs no other Python than this one."""
TOUR = ROOT / "scripts/tour.py"


def find_python(version: str) -> str:
    if version == PYTHONS[OWN]:
        return sys.executable
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for path in (*pyenv.glob(f"versions/{version}.*/bin/python"), shutil.which(f"python{version}")):
        if path:
            return str(path)
    raise FileNotFoundError(f"This needs python{version} on the PATH.")


def _environment(blender: str) -> Path:
    """Return the Python of an environment that holds `bpy` alone. It is kept for the next run."""
    folder = ROOT / f".venv-blender-{blender}"
    python = folder / "bin/python"
    stamp = folder / "installed.txt"
    if not stamp.exists():
        subprocess.run([find_python(PYTHONS[blender]), "-m", "venv", "--clear", folder], check=True)
        install = ["-m", "pip", "install", "--quiet", "--no-compile", f"bpy=={blender}.*"]
        numpy = f"numpy<={NUMPYS[PYTHONS[blender]][-1]}"  # The module would take any.
        subprocess.run([python, *install, numpy], check=True)
        stamp.touch()
    return python


def _output(process: subprocess.Popen[bytes]) -> bytes:
    """Read until it ends. Under Wine, a killed worker's console host may keep the pipe open."""
    while True:
        has_ended = process.poll() is not None
        try:
            return process.communicate(timeout=2)[0]
        except subprocess.TimeoutExpired as waiting:
            if has_ended:
                return waiting.output or b""


@dataclasses.dataclass
class BareBlender:
    python: Path
    profile: Path

    @classmethod
    def with_extension(cls, blender: str, folder: Path) -> "BareBlender":
        archive = build(folder, "linux-x64", PYTHONS[blender], build_wheel(folder))
        bare = cls(_environment(blender), folder / "profile")
        bare.profile.mkdir()
        bare.run(TOUR, "install", archive)
        return bare

    @property
    def compiled(self) -> Path:
        return self.profile / "extensions/.user/user_default/patchloom/compiled"

    def command(self, words: Sequence[object]) -> list[str]:
        return [str(self.python), "-P", *map(str, words)]

    def variables(self) -> dict[str, str]:
        return {"BLENDER_USER_RESOURCES": str(self.profile)}

    def run(self, *words: object, before: Sequence[str] = ()) -> str:
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "NUMBA"))}
        with subprocess.Popen(
            [*before, *self.command(words)],
            env=kept | self.variables(),
            stdin=subprocess.DEVNULL,
            cwd=self.profile.parent,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ) as process:
            printed = _output(process).decode(errors="replace").replace("\r\n", "\n")
        if process.returncode or "Traceback" in printed:
            raise RuntimeError(f"Blender ended with {process.returncode}:\n{printed}")
        return printed

    def tour(self, *words: object, before: Sequence[str] = ()) -> dict[str, Any]:
        printed = self.run(TOUR, *words, before=before)
        return dict(json.loads(printed.partition("REPORT ")[2].splitlines()[0]))
