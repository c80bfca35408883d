"""Held-out views of real captures, each run as the command that a user would type."""

from pathlib import Path

import numpy as np

import patchloom
from benchmarks.report import Bench
from evaluation.pictures import cells, scores

_RUNS = {
    "refined": ("best", "voxels"),
    "photo-hull": ("best", "voxels", "sawada"),
    "visual-hull": ("best", "voxels"),
}


def measure(bench: Bench) -> None:
    _measure(bench, {"refined": ("best",)}, ("lego", "lego_100", "bird"))


def measure_methods(bench: Bench) -> None:
    _measure(bench, _RUNS, ("lego", "bird"))


def _measure(bench: Bench, runs: dict[str, tuple[str, ...]], names: tuple[str, ...]) -> None:
    captures = {name: bench.find(f"captures/{name}") for name in names}
    _compile(bench, captures["lego"])
    rows = []
    for name, capture in captures.items():
        cameras = captures[name.removesuffix("_100")] / "transforms_test.json"
        truths = patchloom.read_capture(cameras)
        for carving, viewings in runs.items():
            model = bench.output / name / f"{carving}.npz"
            carve_time, peak = bench.command("carve", capture, "-o", model, "--method", carving)
            for viewing in viewings:
                folder = bench.output / name / f"{carving}-{viewing}"
                seconds, _ = bench.command(
                    "view", model, "--cameras", cameras, "-o", folder, "--method", viewing
                )
                views = (patchloom.read_image(folder / f"{t.camera.name}.png") for t in truths)
                each = [scores(view, t.pixels) for view, t in zip(views, truths, strict=True)]
                mean = np.mean(each, axis=0)
                per_view = seconds / len(truths)
                costs = (f"{carve_time:.1f}", f"{peak:.2f}", f"{per_view:.2f}")
                rows.append((name, f"{carving}, {viewing}", *cells(*mean), *costs))
                if carving == "refined" or viewing == "sawada":
                    _judge(bench, name, viewing, mean, per_view)
                if (name, carving, viewing) == ("lego", "refined", "best"):
                    bench.headline(
                        f"From 8 photos of lego, held-out views reach {mean[0]:.2f} dB, "
                        f"after {carve_time:.0f} s of carving."
                    )
                    bench.at_most("carve lego, s", carve_time, 20)
                    bench.at_most("carve lego, GiB", peak, 2)
                if name == "lego_100":
                    bench.headline(
                        f"From 100 photos, they reach {mean[0]:.2f} dB after {carve_time:.0f} s."
                    )
                    bench.at_most("carve lego_100, s", carve_time, 90)
    heads = ("capture", "methods", "PSNR", "SSIM", "FLIP", "carve, s", "carve, GiB", "s per view")
    bench.table("Held-out views", heads, rows)


def _judge(bench: Bench, name: str, viewing: str, mean: np.ndarray, seconds: float) -> None:
    if viewing == "best":
        bench.at_least(
            f"{name}, PSNR", mean[0], {"lego": 27.0, "lego_100": 34.5, "bird": 25.81}[name]
        )
    if (name, viewing) == ("lego", "best"):
        bench.at_least("lego, SSIM", mean[1], 0.905)
        bench.at_most("`best`, s per 400×400 view", seconds, 0.3)
    if (name, viewing) == ("lego", "sawada"):
        bench.at_most("`sawada`, s per 400×400 view", seconds, 10)


def _compile(bench: Bench, capture: Path) -> None:
    """Fill the cache of compiled code, so that no figure includes compiling."""
    photos = patchloom.read_capture(capture)
    for carving, resolution in (("photo-hull", 24), ("refined", 130)):
        options = patchloom.CarveOptions(method=carving, resolution=resolution)
        model = patchloom.carve(photos, options)
    for viewing in _RUNS["photo-hull"]:
        patchloom.view(
            model, photos[0].camera.resized(64, 64), patchloom.ViewOptions(method=viewing)
        )
