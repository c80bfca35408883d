"""Free view's speed beside the first release's, with one thread and two, and in a viewport."""

import dataclasses
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import patchloom
from benchmarks.report import Bench, NoData
from patchloom.runner.live_view import LiveView
from patchloom.tools.freeview.live_render import Placed, ViewportState

_RELEASE = "e25b5b3"
_ROOT = Path(__file__).parents[2]
_ROUNDS = 2

# It uses only what both releases have. It answers each line of "job threads" with the seconds.
_TIMER = """
import sys, time, patchloom
photos = patchloom.read_capture(sys.argv[1])
cameras = patchloom.read_cameras(sys.argv[1] + "/transforms_test.json")
model = patchloom.carve(photos)
patchloom.view(model, cameras[0])
small = patchloom.carve(photos, patchloom.CarveOptions(resolution=24))
patchloom.export(sys.argv[2], small, patchloom.ExportOptions(faces=500, texture_size=64))
jobs = {
    "carve": lambda: patchloom.carve(photos),
    "view": lambda: [patchloom.view(model, camera) for camera in cameras],
    "mesh": lambda: patchloom.export(sys.argv[2], model),
}
print(0, flush=True)
for job, threads in map(str.split, sys.stdin):
    start = time.perf_counter()
    with patchloom.use_threads(int(threads)):
        jobs[job]()
    print((time.perf_counter() - start) / (len(cameras) if job == "view" else 1), flush=True)
"""


class _Timer:
    """A warm process with one version of the core."""

    def __init__(self, core: Path, lego: Path, mesh: Path) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _TIMER, str(lego), str(mesh)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(core)},
            text=True,
        )

    def answer(self, line: str = "") -> float:
        assert self.process.stdin and self.process.stdout
        if line:
            print(line, file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())


def measure(bench: Bench) -> None:
    lego = bench.find("captures/lego")
    archive = subprocess.run(["git", "archive", _RELEASE, "core"], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        raise NoData(f"this needs a clone that holds commit {_RELEASE}.")
    rows = []
    with tempfile.TemporaryDirectory() as work:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(work, filter="data")
        old, new = (
            _Timer(root / "core", lego, Path(work, f"{number}.glb"))
            for number, root in enumerate((Path(work), _ROOT))
        )
        with old.process, new.process:
            old.answer(), new.answer()
            for job, target in (("carve", 2.5), ("view", 4), ("mesh", 3)):
                runs = ((old, bench.threads), (new, bench.threads), (new, 1))
                times = [
                    [timer.answer(f"{job} {threads}") for timer, threads in runs]
                    for _ in range(1 if job == "mesh" else _ROUNDS)
                ]
                before, now, alone = np.min(times, axis=0)
                rows.append(
                    (
                        job,
                        f"{before:.3g}",
                        f"{now:.3g}",
                        f"{before / now:.1f}",
                        f"{alone / now:.2f}",
                    )
                )
                bench.at_least(f"{job}, times as fast", before / now, target)
                if job != "mesh":
                    bench.at_least(f"{job}, two threads against one", alone / now, 1.8)
    heads = ("job", f"s at {_RELEASE}", "s", "times as fast", "two threads against one")
    bench.table("lego from 8 photos", heads, rows)
    _measure_viewport(bench, lego)


def _measure_viewport(bench: Bench, lego: Path) -> None:
    """Orbit for three seconds, with a new camera sixty times a second, and then rest."""
    model = patchloom.carve(patchloom.read_capture(lego))
    patchloom.save_model(file := bench.output / "viewport.npz", model)
    placed = [Placed(0, "lego", file.read_bytes(), np.eye(4))]
    camera = patchloom.read_cameras(lego / "transforms_test.json")[3].resized(900, 900)
    camera = dataclasses.replace(camera, width=1280, height=720, centre=(640, 360))
    live = LiveView()

    def settle() -> float:
        start = time.perf_counter()
        while not live.is_settled:
            live.poll(0.005)
        return time.perf_counter() - start

    live.show(ViewportState(placed, camera, threads=bench.threads))
    settle()
    start, frames, last = time.perf_counter(), 0, live.frame
    while (seconds := time.perf_counter() - start) < 3:
        turn = np.eye(4)
        turn[:3, :3] = Rotation.from_euler("z", seconds).as_matrix()
        live.show(ViewportState(placed, camera.moved(turn), threads=bench.threads))
        time.sleep(1 / 60)
        live.poll()
        frames, last = frames + (live.frame is not last), live.frame
    rest = settle()
    live.close()
    assert last
    bench.say(
        f"A viewport of 1280×720 gets {frames / seconds:.0f} frames a second while it orbits, "
        f"{last.pixels.shape[1]} pixels wide. It is sharp after {rest:.2f} s of rest."
    )
    bench.at_least("viewport, frames a second", frames / seconds, 10)
    bench.at_most("viewport, s until sharp", rest, 1)
