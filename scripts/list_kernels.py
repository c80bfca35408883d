"""Write `native/kernels.txt`: which kernels each job calls, and with which types.

Run it after adding a kernel or changing one's arguments. Each job runs in a process of its own.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from patchloom.native import compiling
from patchloom.native.signatures import KERNEL_LIST
from patchloom.tools import TOOLS

_ROOT = Path(__file__).resolve().parents[1]
_ENVIRONMENT = os.environ | {"PYTHONPATH": str(_ROOT)}
_SAMPLES = ("carve", "texture", "fill", "people", "imagemap", "extrapolate", "tree")
_COMMANDS = [f"{tool.command} {words}" for tool in TOOLS for words in tool.typical_uses]


class Recorder:
    def __init__(self) -> None:
        self.lines: list[str] = []

    def on_compile(self, line: str) -> None:
        pass

    def on_ready(self, line: str) -> None:
        self.lines.append(line)


def _run_sample(sample: str) -> None:
    import bpy

    import addon
    from scripts.tour import IMAGES

    addon.register()
    bpy.ops.patchloom.load_sample(sample=sample)
    tool = "imagemap" if sample == "people" else sample
    settings = getattr(bpy.context.scene, f"patchloom_{tool}")
    blocks: dict[str, Any] = {key: getattr(settings, key) for key in type(settings).__annotations__}
    names = {k: v.name for k, v in blocks.items() if isinstance(v, bpy.types.ID) and k != "result"}
    getattr(bpy.ops.patchloom, tool)(**names | IMAGES.get(tool, {}))
    addon.unregister()


def record(job: str) -> list[str]:
    """Run a job in a new process, in the current folder, and return its kernels."""
    command = [sys.executable, __file__, job]
    done = subprocess.run(command, env=_ENVIRONMENT, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{job}: {done.stderr}")
    return list(json.loads(done.stdout.partition("KERNELS ")[2].splitlines()[0]))


def _run(job: str) -> None:
    from patchloom.cli import main

    compiling.listeners.append(recorder := Recorder())
    if job.startswith("sample "):
        _run_sample(job.split()[1])
    elif status := main(job.split()):
        sys.exit(status)
    print("KERNELS", json.dumps(recorder.lines), flush=True)


def write_list() -> None:
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        for script in ("manual.py", "tour_inputs.py"):
            command = [sys.executable, str(_ROOT / "tests/support" / script), work]
            subprocess.run(command, env=_ENVIRONMENT, check=True)
        jobs = (*(f"sample {sample}" for sample in _SAMPLES), *_COMMANDS)
        blocks = ["\n".join([f"# {job}", *record(job), ""]) for job in jobs]
    KERNEL_LIST.write_text("\n".join(blocks), "utf-8", newline="\n")


if __name__ == "__main__":
    _run(sys.argv[1]) if sys.argv[1:] else write_list()
