"""Stylising and removal: their scores, their steadiness, and their cost."""

import itertools
import shutil
from pathlib import Path

import numpy as np

import patchloom
from benchmarks.report import Bench
from evaluation import video
from evaluation.pictures import contact_sheet
from patchloom.imaging.optical_flow.estimate import (
    estimate_both_ways,
    list_centres,
    measure_agreement,
)
from patchloom.imaging.sampling import bilinear
from patchloom.video.frames import prepare_flow
from samples.brushwork import paint_over

_COLOURED = "car-shadow", "dog"
_HOLE = 0.05


def measure(bench: Bench) -> None:
    rows = {}
    sheet = []
    for folder in sorted(bench.find("footage").iterdir()):
        frames, objects = video.read_clip(folder)
        decibels, detail, clean = video.score_removal(frames, objects)
        colouring, coloured = video.score_colouring(frames)
        rows[folder.name] = decibels, detail, colouring
        sheet.append([frames[20], clean[20], coloured[20]])
    heads = "clip", "removal, dB", "its share of detail", "colouring, dB"
    bench.table(
        "Removal and colouring at 432×240",
        heads,
        [(n, *(f"{v:.2f}" for v in row)) for n, row in rows.items()],
    )
    decibels, detail, _ = np.mean(list(rows.values()), axis=0)
    bench.at_least("removal, dB", decibels, 26)
    bench.at_least("removal's share of detail", detail, 0.75)
    bench.at_least("colouring, dB", float(np.mean([rows[name][2] for name in _COLOURED])), 29.5)
    contact_sheet(sheet, bench.output / "video.png")
    _measure_stylize(bench)
    _measure_remove(bench, 40)


def measure_long(bench: Bench) -> None:
    _measure_remove(bench, 1000)


def _write_shot(bench: Bench, name: str, size: tuple[int, int], count: int) -> list[Path]:
    """Play a clip back and forth for so many frames."""
    frames, _ = video.read_clip(bench.find(f"footage/{name}"), size)
    shutil.rmtree(folder := bench.output / "shot", ignore_errors=True)
    files = [folder / f"frames/{number:04d}.png" for number in range(count)]
    order = itertools.cycle([*range(len(frames)), *range(len(frames) - 2, 0, -1)])
    for number, (file, source) in enumerate(zip(files, order, strict=False)):
        if source == number:
            patchloom.write_image(file, frames[source])
        else:
            shutil.copyfile(files[source], file)
    return files


def _measure_stylize(bench: Bench) -> None:
    rows = []
    for name in _COLOURED:
        files = _write_shot(bench, name, (960, 540), 51)
        folder = files[0].parents[1]
        patchloom.write_image(key := folder / "key.png", paint_over(patchloom.read_map(files[0])))
        words = "stylize", files[0].parent, "--key", 1, key, "-o"
        bench.command(*words, folder / "first", "--frames", 1, 2)  # It may compile.
        seconds, _ = bench.command(*words, folder / "out")
        footage, made = (
            np.array([patchloom.read_map(where / f.name) for f in files])
            for where in (files[0].parent, folder / "out")
        )
        first, last = (np.quantile(np.hypot(*np.gradient(p.mean(axis=2))), 0.9) for p in made[::50])
        changes = np.mean(
            [_measure_change(footage[n : n + 2], made[n : n + 2]) for n in range(1, 50, 6)], axis=0
        )
        rows.append((name, *(f"{v:.2f}" for v in (seconds / len(files), last / first, *changes))))
        bench.at_most(f"{name}, s a frame", seconds / len(files), 0.5)
        contact_sheet([list(made[::25])], bench.output / f"stylized {name}.png")
    heads = (
        "s a frame",
        "edges after 50 frames, over the key's",
        "the footage's change along the flow",
        "the paint's",
    )
    bench.table("Brush strokes at 960×540", ("clip", *heads), rows)


def _measure_change(footage: np.ndarray, made: np.ndarray) -> list[float]:
    """Return how far each pair differs along the footage's flow, in levels of 255."""
    flow, back = estimate_both_ways(
        prepare_flow(footage[0]), prepare_flow(footage[1]), footage[0].shape
    )
    places, is_seen = list_centres(flow.shape) + flow, measure_agreement(flow, back) > 0.9
    return [np.abs(bilinear(pair[1], places) - pair[0])[is_seen].mean() for pair in (footage, made)]


def _measure_remove(bench: Bench, count: int) -> None:
    files = _write_shot(bench, "horsejump-high", (1920, 1080), count)
    folder = files[0].parents[1]
    y, x = np.ogrid[:1080, :1920]
    hole = np.hypot(x - 700, y - 650) ** 2 < _HOLE * 1920 * 1080 / np.pi
    patchloom.write_image(mask := folder / "mask.png", np.uint8(255) * hole)
    seconds, gibibytes = bench.command(
        "remove", files[0].parent, "--mask", mask, "-o", folder / "out"
    )
    shutil.rmtree(folder)
    bench.say(
        f"A hole of 5% in {count} frames of 1080p: "
        f"{seconds / count:.2f} s a frame, and {gibibytes:.2f} GiB."
    )
    bench.at_most("removal at 1080p, s a frame", seconds / count, 0.5)
    bench.at_most(f"removal from {count} frames, GiB", gibibytes, 2)
