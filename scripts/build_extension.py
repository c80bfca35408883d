"""Build the extension's zip for this platform, and for the Blenders that use this Python."""

import argparse
import json
import platform
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import bpy

ROOT = Path(__file__).resolve().parent.parent
_CARRIED = ("numba", "llvmlite", "scipy", "pillow")
"""Blender brings NumPy. The versions installed here are known to work beside this Blender's."""


def _platform() -> str:
    system = {"linux": "linux", "darwin": "macos", "win32": "windows"}[sys.platform]
    return f"{system}-{'arm64' if platform.machine().lower() in ('arm64', 'aarch64') else 'x64'}"


def _python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True)


def build(folder: Path) -> Path:
    with tempfile.TemporaryDirectory() as temporary:
        stage = Path(temporary, "patchloom")
        shutil.copytree(ROOT / "addon", stage, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "LICENSE", stage)
        pins = [f"{name}=={version(name)}" for name in _CARRIED]
        _python("-m", "pip", "wheel", "--quiet", "--no-deps", "-w", stage / "wheels", ROOT, *pins)
        wheels = sorted(f"./wheels/{wheel.name}" for wheel in (stage / "wheels").iterdir())
        added = f"platforms = {json.dumps([_platform()])}\nwheels = {json.dumps(wheels)}\n"
        manifest = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
        (stage / "blender_manifest.toml").write_text(added + manifest, encoding="utf-8")

        folder.mkdir(parents=True, exist_ok=True)
        python = "py{}{}".format(*sys.version_info)
        result = folder / f"patchloom-{version('patchloom')}-{_platform()}-{python}.zip"
        builder = bpy.utils.system_resource("SCRIPTS", path="addons_core/bl_pkg/cli")
        _python(
            Path(builder, "blender_ext.py"),
            "build",
            "--source-dir",
            stage,
            "--output-filepath",
            result,
        )
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="run build", description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "dist")
    build(parser.parse_args().output)
