"""New camera angles: against real second views, against Cycles, and for time and memory."""

import json
import shutil
import time
from pathlib import Path

import numpy as np
from patchmatch import patch_match
from skimage.restoration import inpaint_biharmonic

import patchloom
from benchmarks.meshes import contact_sheet
from benchmarks.report import Bench
from benchmarks.scoring import scores
from patchloom.imaging.image import to_bytes

_METHODS = ("best", "choi")
_SCENES = ("art", "books", "dolls", "moebius")


def _made(folder: Path, method: str) -> list["patchloom.NewView"]:
    frames = patchloom.read_shot(folder / "source.json")
    cameras = patchloom.read_cameras(folder / "target.json")
    return list(
        patchloom.extrapolate_shot(frames, cameras, patchloom.ExtrapolateOptions(method=method))
    )


def _psnr(made: np.ndarray, truth: np.ndarray, holes: np.ndarray) -> float:
    errors = made[holes][:, :3].astype(float) - truth[holes][:, :3]
    return float(10 * np.log10(255**2 / np.mean(errors**2)))


def measure_pairs(bench: Bench) -> None:
    figures = np.empty((len(_SCENES), len(_METHODS), 4))
    rows = []
    for number, scene in enumerate(_SCENES):
        truth = patchloom.read_image(bench.find(f"rgbd/{scene}/view5.png"))
        views = [_made(bench.find(f"rgbd/{scene}"), method)[0] for method in _METHODS]
        figures[number] = [
            (*scores(v.pixels, truth), _psnr(v.pixels, truth, v.holes)) for v in views
        ]
        rows.append([*(view.pixels for view in views), truth])
    contact_sheet(rows, bench.output / "stereo pairs.png")
    cells = [
        (name, *(f"{psnr:.2f} / {ssim:.3f} / {inside:.1f}" for psnr, ssim, _, inside in row))
        for name, row in zip((*_SCENES, "mean"), (*figures, figures.mean(axis=0)), strict=True)
    ]
    bench.table("Stereo pairs: PSNR / SSIM / PSNR in the holes", ("Scene", *_METHODS), cells)
    bench.at_least("stereo pairs, PSNR", figures[:, 0, 0].mean(), 24.5)
    bench.at_least("stereo pairs, SSIM", figures[:, 0, 1].mean(), 0.875)


def _rendered(bench: Bench, frames: int, width: int, drift: float = 0.8) -> Path:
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


def _flicker(pictures: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Return each frame's mean change of colour in its holes, in levels of 255."""
    steps = zip(pictures[1:, ..., :3], pictures[:-1, ..., :3], holes[1:], strict=True)
    return np.array([np.linalg.norm(a[h].astype(float) - b[h], axis=1).mean() for a, b, h in steps])


def measure_shot(bench: Bench) -> None:
    for name, drift in (("drifting", 0.8), ("fixed", 0.0)):
        folder = _rendered(bench, 48, 512, drift)
        truth = np.array(
            [patchloom.read_image(file) for file in sorted((folder / "target").iterdir())]
        )
        views = _made(folder, "best")
        holes = np.array([view.holes for view in views])
        opened = [np.where(v.holes[..., None], np.uint8(0), v.pixels[..., :3]) for v in views]
        results = {
            "best": [view.pixels for view in views],
            "choi": [view.pixels for view in _made(folder, "choi")],
            "pypatchmatch": [
                patch_match.inpaint(picture, mask * np.uint8(255), patch_size=3)
                for picture, mask in zip(opened, holes, strict=True)
            ],
            "biharmonic": [
                to_bytes(inpaint_biharmonic(picture, mask, channel_axis=2))
                for picture, mask in zip(opened, holes, strict=True)
            ],
            "farther edge": [_farther_edge(view) for view in views],
        }
        psnr = {}
        flicker = {}
        for method, pictures in results.items():
            psnr[method] = np.mean(
                [_psnr(*frame) for frame in zip(pictures, truth, holes, strict=True)]
            )
            flicker[method] = np.abs(
                _flicker(np.array(pictures), holes) - _flicker(truth, holes)
            ).mean()
        cells = [(method, f"{psnr[method]:.2f}", f"{flicker[method]:.2f}") for method in results]
        title = f"The courtyard from a {name} camera, {holes.mean():.0%} holes"
        bench.table(title, ("Method", "PSNR in the holes", "flicker"), cells)
        lead = psnr["best"] - max(value for method, value in psnr.items() if method not in _METHODS)
        bench.at_least(f"{name} shot, dB in the holes above the best baseline", float(lead), 4)
        bench.at_least(
            f"{name} shot, pypatchmatch's flicker over ours",
            flicker["pypatchmatch"] / flicker["best"],
            6,
        )
        sheet = [[results["best"][n], results["choi"][n], truth[n]] for n in (2, 18, 26, 45)]
        contact_sheet(sheet, bench.output / f"courtyard {name}.png")


def _to_and_fro(folder: Path, count: int) -> tuple[Path, Path]:
    """Write the camera files of a shot that plays forward and back for `count` frames."""
    for side in ("source", "target"):
        frames = json.loads((folder / f"{side}.json").read_bytes())["frames"]
        frames = ((frames + frames[-2:0:-1]) * count)[:count]
        (folder / f"{side} {count}.json").write_text(json.dumps({"frames": frames}))
    return folder / f"source {count}.json", folder / f"target {count}.json"


def measure_time(bench: Bench) -> None:
    still = _rendered(bench, 1, 1024)
    shot = _rendered(bench, 8, 1024)
    rows = []
    for method, most in zip(_METHODS, (1, 10), strict=True):
        _made(still, method)  # It may compile.
        seconds = []
        for folder in (still, shot):
            start = time.perf_counter()
            views = _made(folder, method)
            seconds.append((time.perf_counter() - start) / len(views))
        patchloom.write_image(bench.output / f"courtyard {method}.png", views[4].pixels)
        words = still / "source.json", "--cameras", still / "target.json", "--method", method
        seconds.append(bench.command("extrapolate", *words, "-o", bench.output / "made")[0])
        rows.append((method, *(f"{s:.2f}" for s in seconds)))
        bench.at_most(f"{method}, s for a 1024×768 frame", max(seconds[:2]), most)
    heads = "Method", "a still", "each frame of 8", "a still, whole process"
    bench.table(f"1024×768 with {np.mean([v.holes for v in views]):.0%} holes, s", heads, rows)


def measure_memory(bench: Bench) -> None:
    rows = []
    for method, folder in (
        ("best", _rendered(bench, 48, 512)),
        ("choi", _rendered(bench, 16, 256)),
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
