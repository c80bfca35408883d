"""Each tool's default path as a whole process: on one thread, on two, and at ten times the size.

Starting Python and Numba, and the NumPy steps between kernels, run on one thread. That holds the
gain from a second thread down in short jobs.
"""

import dataclasses
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

import patchloom
from benchmarks.report import Bench
from patchloom.formats.camera.transforms_json import write_transforms

Words = list[object]
_GROWTH = 10


def _enlarged(source: Path, side: int) -> np.ndarray:
    picture = Image.open(source)
    return np.array(picture.resize((side, round(side * picture.height / picture.width))))


def _carve(bench: Bench, work: Path, times: int) -> Words:
    resolution = round(256 * times ** (1 / 3))
    return ["carve", bench.find("captures/bird"), "--resolution", resolution, "-o", work / "a.npz"]


def _view(bench: Bench, work: Path, times: int) -> Words:
    lego = bench.find("captures/lego")
    side = round(400 * times**0.5)
    if not (work / "lego.npz").exists():
        bench.command("carve", lego, "-o", work / "lego.npz")
    cameras = patchloom.read_cameras(lego / "transforms_test.json")
    write_transforms(work / "views.json", [camera.resized(side, side) for camera in cameras])
    return ["view", work / "lego.npz", "--cameras", work / "views.json", "-o", work / "made"]


def _texture(bench: Bench, work: Path, times: int) -> Words:
    patchloom.write_map(work / "example.png", _enlarged(bench.find("textures/water.jpg"), 512))
    side = round(2048 * times**0.5)
    return ["texture", work / "example.png", "--size", side, "-o", work / "a.png"]


def _fill(bench: Bench, work: Path, times: int) -> Words:
    picture = _enlarged(bench.find("textures/water.jpg"), side := round(2048 * times**0.5))
    alpha = np.full(picture.shape[:2], 255, np.uint8)
    hole = slice(2 * side // 5, 3 * side // 5)
    alpha[hole, hole] = 0
    patchloom.write_map(work / "holed.png", np.dstack([picture, alpha]))
    return ["fill", work / "holed.png", "-o", work / "a.png"]


def _imagemap(bench: Bench, work: Path, times: int) -> Words:
    target, *examples = sorted(bench.find("meshes/fish").glob("*.glb"))
    size = round(1024 * times**0.5)
    return ["imagemap", target, "--examples", *examples, "--size", size, "-o", work / "made"]


def _extrapolate(bench: Bench, work: Path, times: int) -> Words:
    scene = bench.find("rgbd/art")
    side = round(1024 * times**0.5)
    patchloom.write_map(work / "art.png", _enlarged(scene / "view1.png", side))
    np.save(work / "depth.npy", patchloom.read_shot(scene / "source.json")[0].depth)
    depth: Words = ["--depth", work / "depth.npy", "--depth-kind", "distance"]
    move: Words = ["--move", "parallax", "--frames", 4]
    return ["extrapolate", work / "art.png", *depth, *move, "-o", work / "made"]


def _tree(bench: Bench, work: Path, times: int) -> Words:
    picture = sorted(bench.find("trees").glob("*.png"))[0]
    resolution = round(512 * (times / _GROWTH) ** (1 / 3))
    return ["tree", picture, "--resolution", resolution, "-o", work / "a.vdb"]


JOBS: dict[str, Callable[[Bench, Path, int], Words]] = {
    "carve": _carve,
    "view": _view,
    "texture": _texture,
    "fill": _fill,
    "imagemap": _imagemap,
    "extrapolate": _extrapolate,
    "tree": _tree,
}


def _seconds_to_stop(words: Words, after: float) -> float:
    command = [sys.executable, "-m", "patchloom", *map(str, words)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as job:
        time.sleep(after)
        job.send_signal(signal.SIGINT)
        start = time.perf_counter()
    return time.perf_counter() - start


def measure(bench: Bench) -> None:
    work = bench.output / "scale"
    rows = []
    stops = []

    def run(name: str, threads: int, times: int = 1) -> tuple[float, float]:
        shutil.rmtree(work / "made", ignore_errors=True)
        return dataclasses.replace(bench, threads=threads).command(*JOBS[name](bench, work, times))

    for name in JOBS:
        seconds, peak = min(run(name, 2) for _ in range(2))  # The first may compile.
        alone = run(name, 1)[0]
        longer, larger = run(name, 2, _GROWTH)
        times = (f"{value:.1f}" for value in (alone, seconds, longer))
        shutil.rmtree(work / "made", ignore_errors=True)
        words = JOBS[name](bench, work, _GROWTH)
        stops.append(max(_seconds_to_stop(words, min(longer, 12) * share) for share in (0.2, 0.6)))
        rows.append((name, *times, f"{peak:.2f}", f"{larger:.2f}", f"{stops[-1]:.2f}"))
        bench.at_least(f"{name}, two threads against one", alone / seconds, 1.7)
        growth = max(longer / seconds, larger / peak)
        bench.at_most(f"{name}, growth of time or memory", growth, _GROWTH)
    heads = ("Command", "1 thread, s", "2 threads, s", "10×, s", "GiB", "10×, GiB", "Ctrl-C, s")
    bench.at_most("Ctrl-C, s", max(stops), 1)
    bench.table("Threads and size", heads, rows)
