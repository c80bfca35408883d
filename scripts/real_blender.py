"""Try the extension in a real Blender on Linux: the manual, in German, and its window."""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from PIL import Image

from scripts.build_extension import ROOT, build, build_wheel

_WORK = "/tmp/patchloom-real"
_PARTS = ("install", "examples", "translated", "window")
_VERSION = "import sys; print('PYTHON', '%d.%d' % sys.version_info[:2])"
_SHOTS = ROOT / "out/window-tour"
_WIDTH = 1280
_HEIGHT = 800


class RealBlender:
    def __init__(self, root: Path | None, binary: str) -> None:
        self.work = Path(f"{root or ''}{_WORK}")
        self._binary = binary
        self._enter = ["chroot", str(root)] if root else []

    def run(self, *words: str, before: tuple[str, ...] = ()) -> str:
        variables = f"PWD={_WORK}", f"BLENDER_USER_RESOURCES={_WORK}/profile"
        clean = ["env", "-C", _WORK, "-u", "PYTHONPATH", *variables]
        command = [*self._enter, *clean, *before, self._binary, *words]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        if re.search(r"needs? OpenImageIO", done.stdout):
            print("This Blender has no OpenImageIO for:", shlex.join(words))
        elif done.returncode or "Traceback" in done.stdout:
            sys.exit(f"{shlex.join(words)} ended with {done.returncode}:\n{done.stdout}")
        return done.stdout

    def install(self) -> None:
        shutil.rmtree(self.work, ignore_errors=True)
        (self.work / "profile").mkdir(parents=True)
        python = self.run("-b", "--python-expr", _VERSION).partition("PYTHON ")[2].split()[0]
        archive = build(self.work, "linux-x64", python, build_wheel(self.work))
        self.run("-c", "extension", "install-file", "-r", "user_default", "-e", archive.name)
        print(self.run("--version").splitlines()[0], "has installed", archive.name)
        self._support("manual.py", self.work)

    @staticmethod
    def _support(script: str, folder: Path) -> None:
        command = [sys.executable, str(ROOT / "tests/support" / script), str(folder)]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)

    def examples(self) -> None:
        for script in sorted(self.work.glob("*-*.py")):
            self.run("-b", "--python-exit-code", "1", "--python", script.name)
            print("Ran", script.name, flush=True)
        for script in sorted(self.work.glob("*-*.sh")):
            for line in script.read_text(encoding="utf-8").splitlines():
                self.run("-c", *shlex.split(line))
            print("Ran", script.name, flush=True)

    def translated(self) -> None:
        """Run every operator, the demo and the samples' builders in German, new data included."""
        ignored = shutil.ignore_patterns("__pycache__")
        for name in ("addon", "samples", "scripts"):
            shutil.copytree(ROOT / name, self.work / name, ignore=ignored, dirs_exist_ok=True)
        self._support("tour_inputs.py", self.work / "capture")
        script = ("--python", "scripts/translated_tour.py", "--", f"{_WORK}/capture")
        printed = self.run("-b", "--python-exit-code", "1", *script)
        print(*(line for line in printed.splitlines() if line.startswith("TOUR")), sep="\n")

    def window(self) -> None:
        """Keep a screenshot of each step, and renew the manual's if all went well."""
        shutil.copytree(ROOT / "scripts", self.work / "scripts", dirs_exist_ok=True)
        shutil.rmtree(_SHOTS, ignore_errors=True)
        _SHOTS.mkdir(parents=True)
        xvfb = ("xvfb-run", "-a", "-s", f"-screen 0 {_WIDTH}x{_HEIGHT}x24 -fbdir {_WORK}")
        flags = ("-noaudio", "-p", "0", "0", str(_WIDTH), str(_HEIGHT))
        try:
            printed = self.run(*flags, "--python", "scripts/window_tour.py", before=xvfb)
        finally:
            for shot in self.work.glob("shot-*.xwd"):
                pixels = shot.read_bytes()[-4 * _WIDTH * _HEIGHT :]
                picture = Image.frombytes("RGB", (_WIDTH, _HEIGHT), pixels, "raw", "BGRX")
                picture.save(_SHOTS / f"{shot.stem.removeprefix('shot-')}.png")
                shot.unlink()
        print(*(line for line in printed.splitlines() if line.startswith("TOUR")), sep="\n")
        for shot in _SHOTS.iterdir():
            shown = ROOT / f"docs/pictures/blender-{shot.stem.partition('-')[2]}.webp"
            if shown.exists():
                Image.open(shot).save(shown, quality=82, method=6)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m scripts.real_blender", description=__doc__)
    parser.add_argument("--blender", default="blender", help="its binary")
    parser.add_argument("--root", type=Path, help="a system to enter with chroot first")
    parser.add_argument("--only", choices=_PARTS, nargs="+", default=_PARTS)
    arguments = parser.parse_args()
    for part in arguments.only:
        getattr(RealBlender(arguments.root, arguments.blender), part)()
