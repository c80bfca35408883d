"""The paper's own task, and its way of searching against ours."""

import time

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

import patchloom
from benchmarks.meshes import FISH, contact_sheet, seen
from benchmarks.report import Bench
from patchloom.imagemap.hassner.hard_em import Levels
from patchloom.imagemap.options import PRESETS
from patchloom.patches.features import Source
from patchloom.patches.patchmatch import PatchMatch, SearchParams
from patchloom.patches.pyramid import laplacian_pyramid

_Pair = tuple[np.ndarray, np.ndarray]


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
    _compare_searches(bench, pairs[4], pairs[3])


def _compare_searches(bench: Bench, target: _Pair, example: _Pair) -> None:
    """One E-step at the finest level, from nothing."""
    ours, theirs = (
        Levels(np.where(d > 0, d, np.nan), 3).features(
            0, PRESETS["busts"].weights, laplacian_pyramid(p / 255, 3)[0]
        )
        for d, p in (target, example)
    )
    start = time.perf_counter()
    queries, patches = (
        sliding_window_view(f, (7, 7, 7))[d[3:-3, 3:-3] > 0].reshape(-1, 49 * 7).astype(float)
        for f, (d, _) in ((ours, target), (theirs, example))
    )
    axes = np.linalg.eigh(np.cov(patches.T))[1][:, -patches.shape[1] // 5 :]
    found = KDTree(patches @ axes).query(queries @ axes, eps=1, workers=bench.threads)[1]
    rows = [("PCA and tree", time.perf_counter() - start, ((queries - patches[found]) ** 2).sum(1))]
    start = time.perf_counter()
    active = np.pad(target[0][3:-3, 3:-3] > 0, 3)
    search = PatchMatch(Source([theirs], 3), active.shape, 0, active=active)
    for _ in range(4):
        search.sweep(ours, SearchParams())
    rows.append(("the engine, 4 sweeps", time.perf_counter() - start, search.cost[active]))
    cells = [(name, f"{seconds:.3f}", f"{costs.mean():.0f}") for name, seconds, costs in rows]
    bench.table("One E-step", ("search", "s", "mean squared distance"), cells)
