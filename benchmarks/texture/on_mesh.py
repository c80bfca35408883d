"""A swatch on a sphere and on Suzanne: the step across UV seams, and renders to look at."""

import time
from pathlib import Path

import bpy
import numpy as np

import patchloom
from addon.scene.image.pixels import new_image
from addon.scene.material import unlit
from addon.scene.mesh.arrays import as_part, render_layer
from benchmarks.report import Bench
from evaluation.textures import seam_step
from samples import studio

_SIZE = 1024
_SWATCHES = ("cobbles", "bricks", "rock")


def add_shape(name: str) -> patchloom.Mesh:
    """Add Blender's own sphere, cube or Suzanne with the UVs that it comes with."""
    adders = {"sphere": "uv_sphere", "cube": "cube", "Suzanne": "monkey"}
    getattr(bpy.ops.mesh, f"primitive_{adders[name]}_add")()
    data = bpy.context.object.data
    return patchloom.Mesh([as_part(data, np.eye(4), render_layer(data))], name)


def render_both_sides(picture: np.ndarray, folder: Path, name: str) -> None:
    bpy.context.object.data.materials.append(unlit.from_image(name, new_image(name, picture)))
    cameras = [
        studio.camera_at(*angles, 640, f"{n}") for n, angles in enumerate([(20, 30), (250, -15)])
    ]
    studio.photograph(cameras, folder, name)


def measure(bench: Bench) -> None:
    rows = []
    for shape in ("sphere", "Suzanne"):
        steps, times = [], []
        for swatch in _SWATCHES:
            example = patchloom.read_map(bench.find(f"textures/structured/{swatch}.png"))
            studio.set_up(lambda: None, samples=4)
            mesh = add_shape(shape)
            start = time.perf_counter()
            options = patchloom.TextureOptions(scale=0.6)
            picture = patchloom.grow_on_mesh(example, mesh, options, size=_SIZE)[1001][0]
            times.append(time.perf_counter() - start)
            steps.append(seam_step(picture, mesh))
            render_both_sides(picture, bench.output / "on-mesh", f"{shape}-{swatch}")
        rows.append((shape, *(f"{step:.2f}" for step in steps), f"{min(times):.1f}"))
        bench.at_most(f"{shape}, step across UV seams", max(steps), 1.2)
    bench.table(f"Step across UV seams at {_SIZE}²", ("mesh", *_SWATCHES, "s"), rows)
