"""New camera angles: against real second views, against Cycles, and for time and memory."""

import json
import shutil
import time
from pathlib import Path

import numpy as np
from patchmatch import patch_match
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

import patchloom
from benchmarks.report import Bench
from evaluation.pictures import contact_sheet, psnr_in, scores
from patchloom.imaging.image import to_bytes

_METHODS = ("best", "choi")
SCENES = ("art", "books", "dolls", "moebius")


def _made(folder: Path, method: str) -> list["patchloom.NewView"]:
    frames = patchloom.read_shot(folder / "source.json")
    cameras = patchloom.read_cameras(folder / "target.json")
    return list(
        patchloom.extrapolate_shot(frames, cameras, patchloom.ExtrapolateOptions(method=method))
    )


def _sharpness(view: "patchloom.NewView", truth: np.ndarray) -> float:
    """Return the mean gradient inside the holes, without their rims, over the truth's."""
    inside = ndimage.binary_erosion(view.holes, border_value=1)
    ours, theirs = (np.hypot(*np.gradient(p[..., :3].mean(axis=2))) for p in (view.pixels, truth))
    return float(ours[inside].mean() / theirs[inside].mean())


def measure_pairs(bench: Bench) -> None:
    figures = np.empty((len(SCENES), len(_METHODS), 5))
    rows = []
    for number, scene in enumerate(SCENES):
        truth = patchloom.read_image(bench.find(f"rgbd/{scene}/view5.png"))
        views = [_made(bench.find(f"rgbd/{scene}"), method)[0] for method in _METHODS]
        figures[number] = [
            (*scores(v.pixels, truth), psnr_in(v.pixels, truth, v.holes), _sharpness(v, truth))
            for v in views
        ]
        rows.append([*(view.pixels for view in views), truth])
    contact_sheet(rows, bench.output / "stereo pairs.png")
    cells = [
        (name, method, *map(format, own, (".2f", ".3f", ".3f", ".1f", ".2f")))
        for name, row in zip((*SCENES, "mean"), (*figures, figures.mean(axis=0)), strict=True)
        for method, own in zip(_METHODS, row, strict=True)
    ]
    heads = "scene", "method", "PSNR", "SSIM", "FLIP", "PSNR in the holes", "sharpness in the holes"
    bench.table("One view of a stereo pair from the other", heads, cells)
    bench.at_least("stereo pairs, PSNR", figures[:, 0, 0].mean(), 24.5)
    bench.at_least("stereo pairs, SSIM", figures[:, 0, 1].mean(), 0.875)
    bench.at_least("stereo pairs, sharpness in the holes", figures[:, 0, 4].mean(), 0.8)


def rendered(bench: Bench, frames: int, width: int, drift: float = 0.8) -> Path:
    from samples.courtyard import make_shot

    folder = bench.output / "shots" / f"{frames} frames, {width} wide, drift {drift}"
    if not (folder / "target.json").exists():
        make_shot(folder, frames, width, drift, baseline=0.52 if width == 1024 else 0.42)
    return folder


def _farther_edge(view: "patchloom.NewView") -> np.ndarray:
    """Repeat, along each row, the end of the hole that is farther away."""
    rows, columns = np.indices(view.holes.shape)
    width = view.holes.shape[1]
    left = np.maximum.accumulate(np.where(view.holes, -1, columns), axis=1)
    right = np.minimum.accumulate(np.where(view.holes, width, columns)[:, ::-1], axis=1)[:, ::-1]
    depth = np.pad(view.depth, ((0, 0), (0, 1)))  # Both -1 and `width` index the zeros.
    chosen = np.where(depth[rows, left] > depth[rows, right], left, right)
    return view.pixels[rows, chosen.clip(0, width - 1)]


def flicker_in(pictures: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Return each frame's mean change of colour in its holes, in levels of 255."""
    steps = zip(pictures[1:, ..., :3], pictures[:-1, ..., :3], holes[1:], strict=True)
    return np.array([np.linalg.norm(a[h].astype(float) - b[h], axis=1).mean() for a, b, h in steps])


def measure_shot(bench: Bench) -> None:
    psnr, flicker = _measure_shot(bench, "drifting", ("pypatchmatch", "farther edge"))
    bench.headline(
        f"In a shot from a moved camera, holes reach {psnr['best']:.1f} dB with flicker "
        f"{flicker['best']:.1f}; pypatchmatch has {psnr['pypatchmatch']:.1f} dB and "
        f"{flicker['pypatchmatch']:.1f}."
    )


def measure_shot_methods(bench: Bench) -> None:
    for camera in ("drifting", "fixed"):
        _measure_shot(bench, camera, ("choi", *_PEERS))


def _opened(view: "patchloom.NewView") -> np.ndarray:
    return np.where(view.holes[..., None], np.uint8(0), view.pixels[..., :3])


_PEERS = {
    "pypatchmatch": lambda v: patch_match.inpaint(
        _opened(v), v.holes * np.uint8(255), patch_size=3
    ),
    "biharmonic": lambda v: to_bytes(inpaint_biharmonic(_opened(v), v.holes, channel_axis=2)),
    "farther edge": _farther_edge,
}
"""Each fills the holes of one frame of our warp."""


def _measure_shot(
    bench: Bench, camera: str, others: tuple[str, ...]
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the PSNR in the holes and the flicker, of `best` and the other methods."""
    folder = rendered(bench, 48, 512, 0.8 if camera == "drifting" else 0.0)
    truth = np.array([patchloom.read_image(file) for file in sorted((folder / "target").iterdir())])
    views = _made(folder, "best")
    holes = np.array([view.holes for view in views])
    results = {"best": [view.pixels for view in views]}
    for method in others:
        if method in _PEERS:
            results[method] = list(map(_PEERS[method], views))
        else:
            results[method] = [view.pixels for view in _made(folder, method)]
    psnr = {}
    flicker = {}
    for method, pictures in results.items():
        frames = zip(pictures, truth, holes, strict=True)
        psnr[method] = float(np.mean([psnr_in(*frame) for frame in frames]))
        changes = flicker_in(np.array(pictures), holes) - flicker_in(truth, holes)
        flicker[method] = float(np.abs(changes).mean())
    cells = [(method, f"{psnr[method]:.2f}", f"{flicker[method]:.2f}") for method in results]
    title = f"A {camera} camera, {holes.mean():.0%} holes"
    bench.table(title, ("method", "PSNR in the holes", "flicker"), cells)
    lead = psnr["best"] - max(psnr[method] for method in others if method in _PEERS)
    bench.at_least(f"{camera} shot, dB in the holes above the best baseline", lead, 4)
    calm = flicker["pypatchmatch"] / flicker["best"]
    bench.at_least(f"{camera} shot, pypatchmatch's flicker over ours", calm, 6)
    ours = [results[method] for method in _METHODS if method in results]
    sheet = [[*(pictures[n] for pictures in ours), truth[n]] for n in (2, 18, 26, 45)]
    contact_sheet(sheet, bench.output / f"courtyard {camera}.png")
    return psnr, flicker


def _to_and_fro(folder: Path, count: int) -> tuple[Path, Path]:
    """Write the camera files of a shot that plays forward and back for `count` frames."""
    for side in ("source", "target"):
        frames = json.loads((folder / f"{side}.json").read_bytes())["frames"]
        frames = ((frames + frames[-2:0:-1]) * count)[:count]
        (folder / f"{side} {count}.json").write_text(json.dumps({"frames": frames}))
    return folder / f"source {count}.json", folder / f"target {count}.json"


def measure_time(bench: Bench) -> None:
    still = rendered(bench, 1, 1024)
    frames = list(patchloom.read_shot(still / "source.json"))
    cameras = patchloom.read_cameras(still / "target.json")
    rows = []
    for method, most, runs in zip(_METHODS, (0.3, 10), (6, 2), strict=True):
        options = patchloom.ExtrapolateOptions(method=method)
        seconds = []
        for _ in range(runs):  # The first may compile.
            start = time.perf_counter()
            [view] = patchloom.extrapolate_shot(frames, cameras, options)
            seconds.append(time.perf_counter() - start)
        patchloom.write_image(bench.output / f"courtyard {method}.png", view.pixels)
        usual = float(np.median(seconds[1:]))
        rows.append((method, f"{usual:.3f}"))
        bench.at_most(f"{method}, s for a 1024×768 frame", usual, most)
    title = f"A still of 1024×768 with {view.holes.mean():.0%} holes, in a running process"
    bench.table(title, ("method", "s"), rows)


def measure_memory(bench: Bench) -> None:
    rows = []
    for method, folder in (
        ("best", rendered(bench, 48, 512)),
        ("choi", rendered(bench, 16, 256)),
    ):
        peaks = []
        for count in (30, 300):
            shutil.rmtree(bench.output / "made", ignore_errors=True)
            source, target = _to_and_fro(folder, count)
            words = source, "--cameras", target, "--method", method
            peaks.append(bench.command("extrapolate", *words, "-o", bench.output / "made")[1])
        rows.append((method, *(f"{peak:.3f}" for peak in peaks)))
        bench.at_most(f"{method}, memory for 300 frames against 30", peaks[1] / peaks[0], 1.2)
    bench.table("Peak GiB", ("Method", "30 frames", "300 frames"), rows)
