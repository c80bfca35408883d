"""Fills in photographs, and how the cost follows the hole and the result."""

import statistics
import time

import numpy as np
from PIL import Image

import patchloom
from benchmarks.report import Bench
from evaluation.photo_holes import cut_holes, score_holes

_SEEDS = 3


def measure(bench: Bench) -> None:
    out = bench.output / "holes"
    scores = {}
    for clip in sorted(bench.find("footage").glob("*/")):
        truth, hole, scored = cut_holes(clip)
        filled = [
            patchloom.fill_hole(
                truth * ~hole[..., None], hole, patchloom.FillOptions(seed=seed)
            ).picture
            for seed in range(_SEEDS)
        ]
        patchloom.write_map(out / f"{clip.name}.png", filled[0])
        scores[clip.name] = np.array([score_holes(own, truth, scored) for own in filled])
    scores["mean"] = means = np.mean(list(scores.values()), axis=0)
    for column, (title, form) in enumerate((("PSNR, dB", ".2f"), ("Detail is off by", ".3f"))):
        rows = [(name, *(format(v, form) for v in own[:, column])) for name, own in scores.items()]
        bench.table(title, ("clip", *(f"seed {n}" for n in range(_SEEDS))), rows)
    bench.at_least("holes in photos, dB", means[0, 0], 18.5)
    bench.at_most("holes in photos, detail off by", means[0, 1], 1.35)

    with Image.open(bench.find("textures/structured/rock.png")) as rock:
        texture = np.array(rock.convert("RGB").resize((4096, 4096), Image.Resampling.LANCZOS))
    times = []
    for left in range(500, 3500, 600):
        dab = _make_disc(texture, left, 2000, 50)
        start = time.perf_counter()
        patchloom.fill_hole(texture, dab).picture.view()
        times.append(time.perf_counter() - start)
    bench.at_most(
        "a dab of 100 pixels in 4096², in a running process, s", statistics.median(times), 0.3
    )

    photo = np.array(Image.fromarray(truth).resize((4240, 2832), Image.Resampling.LANCZOS))
    patchloom.write_map(out / "large.jpg", photo)
    patchloom.write_map(out / "mask.png", _make_disc(photo, 1000, 1900, 437) * np.uint8(255))
    fill = "fill", out / "large.jpg", "--mask", out / "mask.png", "-o", out / "filled.png"
    seconds, peak = [bench.command(*fill) for _ in range(2)][-1]
    bench.at_most("the command, on 5% of 12 megapixels, s", seconds, 5)
    bench.at_most("the command, on 5% of 12 megapixels, GiB", peak, 1)
    grow = "texture", out / "large.jpg", "--size", 64, "-o", out / "small.png"
    seconds, peak = [bench.command(*grow) for _ in range(2)][-1]
    bench.say(f"A texture of 64² from that photo takes {seconds:.1f} s and {peak:.2f} GiB.")


def _make_disc(picture: np.ndarray, x: int, y: int, radius: int) -> np.ndarray:
    rows, columns = np.ogrid[: picture.shape[0], : picture.shape[1]]
    return np.hypot(rows - y, columns - x) < radius
