"""Free view's speed with one thread and two, and in a viewport."""

import dataclasses
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import patchloom
from benchmarks.report import Bench
from patchloom.runner.live_view import LiveView
from patchloom.tools.freeview.live_render import Placed, ViewportState

_ROUNDS = 2
_LEAST_GAINS = {"carve": 1.8, "view": 1.8}
"""Of two threads over one."""


def _time(job: Callable[[], object], threads: int) -> float:
    start = time.perf_counter()
    with patchloom.use_threads(threads):
        job()
    return time.perf_counter() - start


def measure(bench: Bench) -> None:
    lego = bench.find("captures/lego")
    photos = patchloom.read_capture(lego)
    cameras = patchloom.read_cameras(lego / "transforms_test.json")
    model = patchloom.carve(photos)
    jobs: dict[str, Callable[[], object]] = {
        "carve": lambda: patchloom.carve(photos),
        "view": lambda: [patchloom.view(model, camera) for camera in cameras],
        "mesh": lambda: patchloom.export(bench.output / "speed.glb", model),
    }
    rows = []
    for name, job in jobs.items():
        times = [[_time(job, threads) for threads in (bench.threads, 1)] for _ in range(_ROUNDS)]
        shared, alone = np.min(times, axis=0) / (len(cameras) if name == "view" else 1)
        rows.append((name, f"{shared:.3g}", f"{alone / shared:.2f}"))
        if name in _LEAST_GAINS:
            bench.at_least(f"{name}, two threads against one", alone / shared, _LEAST_GAINS[name])
    bench.table("lego from 8 photos", ("job", "s", "two threads against one"), rows)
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
