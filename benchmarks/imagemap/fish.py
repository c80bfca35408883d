"""Whole meshes: against the truth, and each left out of its class."""

import shutil
import warnings
from pathlib import Path

import numpy as np

import patchloom
from benchmarks.report import Bench
from evaluation.meshes import FISH, bent, colours, scattered, seen
from evaluation.pictures import contact_sheet, psnr
from patchloom.geometry.meshes.bvh import TriangleBVH
from patchloom.geometry.meshes.mesh import Mesh, interpolate_barycentric

_BENDS = 4
_CLASSES: dict[str, tuple[str, list[tuple[float, ...]]]] = {
    "fish": ("fish/*.glb", [(1, 0, 0), (-1, -0.6, -0.7)]),
    "characters": ("characters/*.glb", [(0, 0, -1), (0.6, -0.3, 1)]),
    "fruit": ("fruit/*/*.obj", [(1, 0, 0), (-0.4, 0.3, -1)]),
}


def measure(bench: Bench) -> None:
    fish = [patchloom.read_mesh(bench.find(f"meshes/fish/{name}.glb")) for name in FISH]
    scores = _against_truth(bench, fish, ("best",)).reshape(-1, 2)
    rows = [
        (method, f"{own.mean():.1f}", f"{own.min():.1f}")
        for method, own in zip(("best", "nearest point"), scores.T, strict=True)
    ]
    bench.table(f"{len(scores)} bent fish", ("method", "mean dB", "least dB"), rows)


def measure_methods(bench: Bench) -> None:
    files = [bench.find(f"meshes/fish/{name}.glb") for name in FISH]
    _time(bench, files)
    fish = [patchloom.read_mesh(file) for file in files]
    rows = [
        (name, *(f"{s.mean():.1f} ({s.min():.1f})" for s in some.T))
        for name, some in zip(FISH, _against_truth(bench, fish, ("best", "hassner")), strict=True)
    ]
    heads = "fish", "best", "hassner", "nearest point"
    bench.table(f"Mean (and least) dB of {_BENDS} bends", heads, rows)
    for name, (pattern, directions) in _CLASSES.items():
        meshes = [patchloom.read_mesh(file) for file in sorted(bench.find("meshes").glob(pattern))]
        _leave_one_out(bench, name, meshes, directions)


def _time(bench: Bench, files: list[Path]) -> None:
    folder = bench.output / "one mesh"
    rows = []
    for method in ("best", "hassner"):
        for file in (files[0], *files):  # The first run may compile.
            shutil.rmtree(folder, ignore_errors=True)
            others = [other for other in files if other != file]
            words = "imagemap", file, "--examples", *others, "-o", folder, "--method", method
            rows.append((method, *bench.command(*words)))
        del rows[-len(files) - 1]
    worst = {m: np.max([r[1:] for r in rows if r[0] == m], axis=0) for m in ("best", "hassner")}
    cells = [(m, f"{seconds:.1f}", f"{peak:.2f}") for m, (seconds, peak) in worst.items()]
    bench.table("One fish from the other four, 1024², the slowest", ("method", "s", "GiB"), cells)
    bench.at_most("one mesh at 1024², s", worst["best"][0], 5)


def _nearest_point(target: Mesh, example: Mesh, *where: np.ndarray) -> np.ndarray:
    """The baseline: fit the bounding boxes, and read the nearest point."""
    ours, theirs = (mesh.corners.reshape(-1, 3) for mesh in (target, example))
    points = (interpolate_barycentric(target.corners, *where) - ours.min(axis=0)) / np.ptp(
        ours, axis=0
    )
    points = points * np.ptp(theirs, axis=0) + theirs.min(axis=0)
    corners = example.corners
    triangles = TriangleBVH(corners, 0 * corners[:, 0], np.zeros(len(corners)))
    return colours(example, *triangles.nearest(points, 0 * points))


def _against_truth(bench: Bench, fish: list[Mesh], methods: tuple[str, ...]) -> np.ndarray:
    """Return dB by fish, bend and method. The baseline comes after the methods."""
    scores = np.empty((len(fish), _BENDS, len(methods) + 1))
    for number, seed in np.ndindex(scores.shape[:2]):
        original = fish[number]
        target = bent(fish[number], _BENDS * number + seed)
        where = scattered(target, 100_000)
        results = [
            colours(patchloom.texture_mesh(target, [original], options), *where)
            for options in (patchloom.ImageMapOptions(method=m) for m in methods)
        ]
        results.append(_nearest_point(target, original, *where))
        scores[number, seed] = [psnr(result, colours(original, *where)) for result in results]
    bench.at_least("bent fish, the least dB", scores[..., 0].min(), 25)
    lead = (scores[..., 0] - scores[..., -1]).min()
    bench.at_least("bent fish, the least dB above nearest point", lead, 0)
    return scores


def _leave_one_out(bench: Bench, name: str, meshes: list[Mesh], directions: list) -> None:
    rows = []
    for mesh in meshes:
        others = patchloom.Examples([other for other in meshes if other is not mesh])
        target = Mesh(mesh.parts, "/".join(Path(mesh.name).parts[-2:]))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", patchloom.InputWarning)
            results = [
                patchloom.texture_mesh(
                    target, others, patchloom.ImageMapOptions(method=m, align=name == "fruit")
                )
                for m in ("best", "hassner")
            ]
        if caught:
            bench.say(f"Warning: {caught[0].message}")
        rows.append([seen(m, d, 500)[1] for m in (mesh, *results) for d in directions])
    contact_sheet(rows, bench.output / f"left out {name}.png")
