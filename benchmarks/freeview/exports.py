"""Exported models, as Cycles renders them from the held-out cameras."""

import bpy
import numpy as np

import patchloom
from addon.scene.material import unlit
from benchmarks.report import Bench
from benchmarks.scoring import cells, scores
from samples import studio


def measure(bench: Bench) -> None:
    lego = bench.find("captures/lego")
    folder = bench.output / "exports"
    rows = []
    every = patchloom.read_capture(lego / "transforms_test.json")
    bench.command("carve", lego, "-o", folder / "lego.npz")
    for kind, truths in (("glb", every), ("vdb", every[::5])):
        file = folder / f"lego.{kind}"
        seconds, peak = bench.command("export", folder / "lego.npz", "-o", file)
        studio.set_up(lambda: None, samples=16 if kind == "glb" else 4)
        if kind == "glb":
            bpy.ops.import_scene.gltf(filepath=str(file))
        else:
            bpy.ops.object.volume_import(filepath=str(file))
            bpy.context.object.data.materials.append(unlit.from_grids("Lego"))
        listed = studio.photograph([truth.camera for truth in truths], folder, kind)
        pairs = zip(patchloom.read_capture(listed), truths, strict=True)
        mean = np.mean([scores(view.pixels, truth.pixels) for view, truth in pairs], axis=0)
        size = file.stat().st_size / 1e6
        rows.append(
            (kind, len(truths), *cells(*mean), f"{seconds:.1f}", f"{peak:.2f}", f"{size:.1f}")
        )
        if kind == "glb":
            bench.at_least("lego as a mesh, PSNR", mean[0], 23)
    bench.table("lego", ("export", "views", "PSNR", "SSIM", "FLIP", "s", "GiB", "MB"), rows)
