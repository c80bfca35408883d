"""Build the extension's zips: one for each platform, and for each Python that Blenders use."""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable
from email.parser import BytesParser
from pathlib import Path

import bpy
from packaging.requirements import Requirement

from patchloom import __version__
from scripts.manual_pages import write_manual
from scripts.notices import collect_notices

ROOT = Path(__file__).resolve().parent.parent
PLATFORMS = {
    "linux-x64": ("manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux2014_x86_64"),
    "windows-x64": ("win_amd64",),
    "macos-arm64": ("macosx_12_0_arm64",),
}
"""The tags of the wheels that will do. pip adds those of older macOS by itself."""
_NEWER = {name: {"macos-arm64": ("macosx_14_0_arm64",)} for name in ("av", "pycolmap")}
"""Wheels that need a newer system than the rest. On an older one, only their own use fails."""
_SYSTEMS = {"linux-x64": "Linux", "windows-x64": "Windows", "macos-arm64": "Darwin"}
NUMPYS = {"3.11": ("1.24.3", "1.26.4"), "3.13": ("2.2.4", "2.5.5")}
"""For each Python: the oldest and the newest NumPy that a Blender with it brings."""
_CARRIED = (
    "av==18.1.1",
    "charset-normalizer==3.5.3",
    "dracopy==2.2.0",
    "filelock==4.7.0",
    "lazy-loader==0.6",
    "llvmlite==0.50.0",
    "numba==0.68.1",
    "packaging==26.4",
    "pillow==13.0.0",
    "pillow-heif==1.9.0",
    "psutil==7.2.2",
    # A later one is 10 MB larger on Linux, where the zip would then be over `_MOST_BYTES`.
    "pycolmap==4.1.1; platform_system == 'Linux'",
    "pycolmap==4.2.1; platform_system != 'Linux'",
    "scipy==1.15.3; python_version == '3.11'",  # The last for the NumPy of Blender 4.2.
    "scipy==1.17.1; python_version == '3.13'",
    "trimesh==5.2.5",
    # Later ones crash in the Visual C++ runtime 14.29, which Blender has up to 5.0.
    "xatlas==0.0.9; python_version == '3.11' and platform_system == 'Windows'",
    "xatlas==0.0.11; python_version != '3.11' or platform_system != 'Windows'",
)
_MOST_BYTES = 200_000_000
"""What the extensions platform allows."""


def _python(*arguments: object) -> None:
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        sys.exit(done.stdout)


def _blender_ext(*arguments: object) -> None:
    """Run what `blender -c extension` runs."""
    folder = bpy.utils.system_resource("SCRIPTS", path="addons_core/bl_pkg/cli")
    _python(Path(folder, "blender_ext.py"), *arguments)


def build_wheel(folder: Path) -> Path:
    _python("-m", "pip", "wheel", "--no-deps", "-w", folder, ROOT)
    return folder / f"patchloom-{__version__}-py3-none-any.whl"


def _applying(texts: Iterable[str], python: str, platform: str) -> list[Requirement]:
    needs = map(Requirement, texts)
    environment = {"python_version": python, "platform_system": _SYSTEMS[platform]}
    return [need for need in needs if not need.marker or need.marker.evaluate(environment)]


def check_fit(wheels: list[Path], python: str, platform: str) -> None:
    """Stop unless these wheels and Blender's NumPy are all that the wheels need."""
    offered = {wheel.name.split("-")[0].lower(): (wheel.name.split("-")[1],) for wheel in wheels}
    versions: dict[str, tuple[str, ...]] = {**offered, "numpy": NUMPYS[python]}
    for wheel in wheels:
        with zipfile.ZipFile(wheel) as archive:
            name = next(n for n in archive.namelist() if n.endswith(".dist-info/METADATA"))
            needs = BytesParser().parsebytes(archive.read(name)).get_all("Requires-Dist", [])
        for need in _applying(needs, python, platform):
            have = versions.get(need.name.lower().replace("-", "_"))
            if not (have and all(map(need.specifier.contains, have))):
                sys.exit(f"{wheel.name} needs {need}, but Blender would have {have or 'none'}.")


def build(folder: Path, platform: str, python: str, core: Path) -> Path:
    with tempfile.TemporaryDirectory() as temporary:
        stage = Path(temporary, "patchloom")
        shutil.copytree(ROOT / "addon", stage, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "LICENSE", stage)
        write_manual(stage / "manual")
        pins: dict[tuple[str, ...], list[str]] = {}
        for need in _applying(_CARRIED, python, platform):
            tags = _NEWER.get(need.name, {}).get(platform, PLATFORMS[platform])
            pins.setdefault(tags, []).append(f"{need.name}{need.specifier}")
        for tags, some in pins.items():
            target = [f"--python-version={python}", *(f"--platform={tag}" for tag in tags)]
            _python("-m", "pip", "download", "--no-deps", *target, "-d", stage / "wheels", *some)
        check_fit(list((stage / "wheels").iterdir()), python, platform)
        notices = collect_notices((stage / "wheels").iterdir())
        (stage / "NOTICES.txt").write_text(notices, encoding="utf-8")
        shutil.copy(core, stage / "wheels")
        wheels = sorted(f"./wheels/{wheel.name}" for wheel in (stage / "wheels").iterdir())
        added = f"platforms = {json.dumps([platform])}\nwheels = {json.dumps(wheels)}\n"
        manifest = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
        (stage / "blender_manifest.toml").write_text(added + manifest, encoding="utf-8")
        result = folder / f"patchloom-{__version__}-{platform}-py{python.replace('.', '')}.zip"
        _blender_ext("build", "--source-dir", stage, "--output-filepath", result)
    _blender_ext("validate", result)
    if result.stat().st_size > _MOST_BYTES:
        sys.exit(f"{result} is larger than the extensions platform allows.")
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="run build", description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "dist")
    parser.add_argument("--platform", choices=PLATFORMS, nargs="+", default=list(PLATFORMS))
    parser.add_argument("--python", choices=NUMPYS, nargs="+", default=list(NUMPYS))
    arguments = parser.parse_args()
    wheel = build_wheel(output := arguments.output.resolve())
    print(wheel)
    for platform in arguments.platform:
        for python in arguments.python:
            made = build(output, platform, python, wheel)
            print(f"{made}, {made.stat().st_size / 1e6:.0f} MB", flush=True)
