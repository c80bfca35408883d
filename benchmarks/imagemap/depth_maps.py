"""The paper's own task: one depth map from others."""

import time

import numpy as np

import patchloom
from benchmarks.report import Bench
from evaluation.meshes import FISH, seen
from evaluation.pictures import contact_sheet
from patchloom.imagemap.options import PRESETS


def _framed(picture: np.ndarray) -> np.ndarray:
    spare = [(150 - len(picture)), 200 - picture.shape[1], 0][: picture.ndim]
    return np.pad(picture, [(side // 2, side - side // 2) for side in spare])


def measure(bench: Bench) -> None:
    meshes = [patchloom.read_mesh(bench.find(f"meshes/fish/{name}.glb")) for name in FISH]
    pairs = [(_framed(d), _framed(p)) for d, p in (seen(m, (1, 0, 0), 200) for m in meshes)]
    settings = [{"preset": preset} for preset in PRESETS] + [{"keep_colours": True}]
    patchloom.image_map(pairs[0][0], pairs[1:])
    rows = []
    seconds = []
    for number, (depth, truth) in enumerate(pairs):
        rows.append([truth])
        for setting in settings:
            start = time.perf_counter()
            options = patchloom.DepthMapOptions(**setting)
            made = patchloom.image_map(depth, pairs[:number] + pairs[number + 1 :], options)
            seconds.append(time.perf_counter() - start)
            rows[-1].append(made.picture)
    contact_sheet(rows, bench.output / "depth maps.png")

    words: list[object] = []
    for name, (depth, picture) in zip(FISH, pairs, strict=True):
        np.save(bench.output / f"{name}.npy", depth)
        patchloom.write_image(bench.output / f"{name}.png", picture)
        words += "--example", bench.output / f"{name}.npy", bench.output / f"{name}.png"
    whole, _ = bench.command("imagemap-depth", words[1], *words[3:], "-o", bench.output / "map.png")
    cells = [(f"{np.mean(seconds):.2f}", f"{max(seconds):.2f}", f"{whole:.2f}")]
    bench.table("One 200×150 depth map, s", ("call, mean", "call, slowest", "command"), cells)
    bench.at_most("one depth map, the slowest call, s", max(seconds), 0.5)
