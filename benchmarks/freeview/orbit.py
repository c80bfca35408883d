"""Camera paths around the sample scenes, against their true renders from Cycles.

Shimmer is the RMS of the view's change from frame to frame, less that change in Cycles' renders. It
includes their noise. A pop shows as a worst step well above the median.
"""

import time
from itertools import pairwise

import numpy as np

import patchloom
from benchmarks.report import Bench
from benchmarks.scoring import cells, on_white, scores
from patchloom.freeview.model import Model, Photo
from patchloom.freeview.render import sawada
from patchloom.geometry.camera import Camera
from patchloom.imaging.image import unpremultiply
from samples import studio

_SIZE = 400
_METHODS = ("best", "voxels", "sawada")


def _shoot(bench: Bench, scene: str, name: str, cameras: list[Camera]) -> list[Photo]:
    studio.set_up(studio.SCENES[scene])
    return patchloom.read_capture(studio.photograph(cameras, bench.output / scene, name))


def _view(bench: Bench, model: Model, camera: Camera, method: str, folder: str) -> np.ndarray:
    pixels = patchloom.view(model, camera, patchloom.ViewOptions(method=method))
    patchloom.write_image(bench.output / f"{folder}-{method}" / f"{camera.name}.png", pixels)
    return pixels


def measure_angles(bench: Bench) -> None:
    """The paper's experiment: a pot of flowers, eight photos in a ring, views beside one."""
    photos = _shoot(bench, "flowerpot", "ring", studio.ring(8, _SIZE, (20,)))
    cameras = [studio.camera_at(angle, 20, _SIZE, f"{angle:02d}") for angle in range(0, 25, 5)]
    hull = patchloom.carve(photos, patchloom.CarveOptions(method="photo-hull"))
    refined = patchloom.carve(photos)
    rows = []
    sawada.synthesize_view(hull, cameras[0].resized(64, 64), patchloom.ViewOptions())  # Compiles.
    for truth in _shoot(bench, "flowerpot", "angles", cameras):
        camera = truth.camera
        start = time.perf_counter()
        picture, *passes = sawada.synthesize_view(hull, camera, patchloom.ViewOptions())
        seconds = time.perf_counter() - start
        patchloom.write_image(
            bench.output / "flowerpot/hull-sawada" / f"{camera.name}.png", unpremultiply(picture)
        )
        voxels = scores(_view(bench, hull, camera, "voxels", "flowerpot/hull"), truth.pixels)
        best = scores(_view(bench, refined, camera, "best", "flowerpot/refined"), truth.pixels)
        paper = cells(*scores(unpremultiply(picture), truth.pixels))
        timing = (" + ".join(map(str, passes)), f"{seconds:.1f}")
        rows.append((f"{int(camera.name)}°", f"{voxels[0]:.2f}", *paper, *timing, f"{best[0]:.2f}"))
    heads = (
        "Angle",
        "photo hull, PSNR",
        "`sawada`, PSNR",
        "SSIM",
        "FLIP",
        "passes",
        "s",
        "defaults, PSNR",
    )
    bench.table("The paper's experiment", heads, rows)


def measure_shimmer(bench: Bench) -> None:
    """A path in steps of one degree, from above one photo to below the next."""
    model = patchloom.carve(_shoot(bench, "cottage", "train", studio.ring(8, _SIZE, (15, 40))))
    cameras = [studio.camera_at(angle, 27, _SIZE, f"{angle:02d}") for angle in range(46)]
    truths = _shoot(bench, "cottage", "orbit", cameras)
    rows = []
    for method in _METHODS:
        errors = [
            on_white(_view(bench, model, t.camera, method, "cottage/orbit")) - on_white(t.pixels)
            for t in truths
        ]
        # How the view changes from frame to frame, less how the truth changes.
        steps = np.array([255 * np.sqrt(np.mean((b - a) ** 2)) for a, b in pairwise(errors)])
        psnr = np.mean([-10 * np.log10(np.mean(error**2)) for error in errors])
        rows.append(
            (method, f"{psnr:.2f}", f"{steps.mean():.2f}", f"{steps.max() / np.median(steps):.2f}")
        )
    heads = ("view", "PSNR", "shimmer, levels of 255", "worst step over the median")
    bench.table("Shimmer along an orbit", heads, rows)
