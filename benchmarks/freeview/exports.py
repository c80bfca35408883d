"""Exported models, as Cycles renders them from the held-out cameras."""

from collections.abc import Sequence
from pathlib import Path

import bpy
import numpy as np

import patchloom
from addon.scene.material import unlit
from addon.scene.mesh.splats import has_splats
from benchmarks.report import Bench, NoData
from evaluation.pictures import cells, scores
from samples import studio

_SPLAT_SAMPLES = 32
_FLAGS = {".glb": ("--light", "keep"), ".ply": ("--up", "z")}
"""Views are compared unlit, and Blender's importer does not turn a .ply."""


def measure(bench: Bench) -> None:
    model, every = _lego(bench)
    rows = []
    for kind, truths in (("glb", every), ("vdb", every[::5])):
        file = model.with_suffix(f".{kind}")
        costs = _export(bench, model, file)
        studio.set_up(lambda: None, samples=16 if kind == "glb" else 4)
        if kind == "glb":
            bpy.ops.import_scene.gltf(filepath=str(file))
        else:
            bpy.ops.object.volume_import(filepath=str(file))
            bpy.context.object.data.materials.append(unlit.from_grids("Lego"))
        mean = _cycles_scores(file, truths)
        rows.append((kind, len(truths), *cells(*mean), *costs))
        if kind == "glb":
            bench.at_least("lego as a mesh, PSNR", mean[0], 25)
    bench.table(
        "lego, exported and rendered by Cycles",
        ("export", "views", "PSNR", "SSIM", "FLIP", "s", "GiB", "MB"),
        rows,
    )


def measure_splats(bench: Bench) -> None:
    if not has_splats():
        raise NoData("splats need Blender 5.3. Run this part with Python 3.13.")
    model, every = _lego(bench)
    truths = every[::3]
    loaded = patchloom.load_model(model)
    own = np.mean([scores(patchloom.view(loaded, t.camera), t.pixels) for t in truths], axis=0)
    rows: list[tuple[str, ...]] = [("`view`", "", *cells(*own), "", "", "")]
    for kind, read in (("ply", bpy.ops.wm.ply_import), ("spz", bpy.ops.wm.spz_import)):
        file = model.with_suffix(f".{kind}")
        costs = _export(bench, model, file)
        studio.set_up(lambda: None, samples=_SPLAT_SAMPLES)
        read(filepath=str(file))
        count = len(bpy.context.object.data.points)
        mean = _cycles_scores(file, truths)
        rows.append((kind, f"{count:,}", *cells(*mean), *costs))
        bench.at_most(f"{kind}, dB below `view`", own[0] - mean[0], 0.5)
        bench.at_most(f"{kind}, splats", count, 400_000)
        bench.at_most(f"{kind}, s", float(costs[0]), 20)
    heads = ("export", "splats", "PSNR", "SSIM", "FLIP", "s", "GiB", "MB")
    bench.table(f"lego, {len(truths)} views at {_SPLAT_SAMPLES} samples", heads, rows)


def _lego(bench: Bench) -> tuple[Path, Sequence[patchloom.Photo]]:
    lego = bench.find("captures/lego")
    model = bench.output / "exports" / "lego.npz"
    bench.command("carve", lego, "-o", model)
    return model, patchloom.read_capture(lego / "transforms_test.json")


def _export(bench: Bench, model: Path, file: Path) -> tuple[str, ...]:
    """Return the seconds, peak GiB and MB, once a small model has had the code compiled."""
    small = model.with_stem("small")
    bench.command("carve", bench.find("captures/lego"), "-o", small, "--resolution", 24)
    bench.command("export", small, "-o", file, "--splats", 1000, "--texture-size", 64)
    seconds, peak = bench.command("export", model, "-o", file, *_FLAGS.get(file.suffix, ()))
    return f"{seconds:.1f}", f"{peak:.2f}", f"{file.stat().st_size / 1e6:.1f}"


def _cycles_scores(file: Path, truths: Sequence[patchloom.Photo]) -> np.ndarray:
    listed = studio.photograph([truth.camera for truth in truths], file.parent, file.suffix[1:])
    pairs = zip(patchloom.read_capture(listed), truths, strict=True)
    return np.mean([scores(view.pixels, truth.pixels) for view, truth in pairs], axis=0)
