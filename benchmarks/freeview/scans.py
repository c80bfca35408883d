"""Scans whose true shape and colour are known: from their photos, and from the scene."""

import time
from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector
from scipy import ndimage

import addon
import patchloom
from addon.scene.scratch.render import render_result
from benchmarks.report import Bench
from evaluation import surfaces
from evaluation.pictures import psnr_in
from patchloom.freeview.surface.estimate import estimate_surface
from patchloom.progress import silent
from samples.scans import photograph_scan

_SOLID = ("mustard_bottle", "tomato_soup_can", "pitcher_base")
_HOLLOW = "mug"
_HEADS = (
    "scan",
    "chamfer, %",
    "normals, °",
    "base colour, dB",
    "bad edges",
    "islands",
    "atlas, %",
    "s",
    "GiB",
)
_DIGITS = (3, 1, 1, 0, 0, 0, 0, 2)


def _photograph(bench: Bench, name: str) -> Path:
    """The photos are kept, since they take longer than what is measured."""
    folder = bench.output / "scans" / name
    if not (folder / "transforms_train.json").exists():
        photograph_scan(bench.find(f"meshes/scans/{name}.glb"), folder)
    return folder


def measure(bench: Bench) -> None:
    figures: dict[str, list[float]] = {}
    for name in (*_SOLID, _HOLLOW):
        folder = _photograph(bench, name)
        model = folder.with_suffix(".npz")
        file = folder.with_suffix(".glb")
        if not figures:  # Compiling is not measured.
            bench.command("carve", folder, "-o", model, "--resolution", 24)
            bench.command("export", model, "-o", file, "--texture-size", 64)
        seconds, peaks = zip(
            bench.command("carve", folder, "-o", model),
            bench.command("export", model, "-o", file),
            strict=True,
        )
        mesh = surfaces.read_z_up(file)
        scores = surfaces.score_surface(
            mesh, surfaces.read_z_up(bench.find(f"meshes/scans/{name}.glb"))
        )
        islands, used = surfaces.measure_atlas(mesh)
        figures[name] = [
            *scores.values(),
            surfaces.count_bad_edges(mesh),
            islands,
            100 * used,
            sum(seconds),
            max(peaks),
        ]
    hollow = figures.pop(_HOLLOW)
    mean = np.mean(list(figures.values()), axis=0)
    rows = [*figures.items(), ("their mean", mean), (f"{_HOLLOW}, which is hollow", hollow)]
    cells = [
        (name, *(f"{v:.{d}f}" for v, d in zip(row, _DIGITS, strict=True))) for name, row in rows
    ]
    bench.table("32 photos of 600²", _HEADS, cells)
    bench.headline(
        f"From 32 photos, a mesh is off by {mean[0]:.2f}% of its size, after {mean[6]:.0f} s."
    )
    for column, target in {0: 0.1, 1: 8, 3: 0, 4: 150, 6: 120, 7: 2}.items():
        bench.at_most(_HEADS[column + 1], mean[column], target)
    bench.at_least(_HEADS[3], mean[2], 24)
    bench.at_least(_HEADS[6], mean[5], 60)
    bench.at_most("hollow, chamfer, %", hollow[0], 0.5)


def measure_rough_masks(bench: Bench) -> None:
    for name in _SOLID:
        model = patchloom.carve(
            surfaces.roughen_masks(patchloom.read_capture(_photograph(bench, name)))
        )
        mesh = patchloom.Mesh([patchloom.Part(*estimate_surface(model, silent))])
        scores = surfaces.score_surface(
            mesh, surfaces.read_z_up(bench.find(f"meshes/scans/{name}.glb"))
        )
        bench.at_most(f"{name} with rough masks, chamfer, %", scores["chamfer, %"], 0.2)


def measure_scene_capture(bench: Bench) -> None:
    """Each scan stands on a floor in Blender's start-up scene, and is seen from a new camera."""
    rows = []
    for name in (*_SOLID, _HOLLOW):
        bpy.ops.wm.read_homefile(use_factory_startup=True)
        addon.register()
        try:
            rows.append(_capture(bench, name))
        finally:
            addon.unregister()
    heads = ("scan", "size, % off", "AgX, dB", "levels off", "Standard, dB", "levels off", "s")
    bench.table("One click, in Cycles", heads, rows)


def _capture(bench: Bench, name: str) -> tuple[str, ...]:
    scene = bpy.context.scene
    scene.render.engine = "CYCLES"
    bpy.data.objects.remove(scene.objects["Cube"])
    truth = surfaces.read_z_up(bench.find(f"meshes/scans/{name}.glb")).corners.reshape(-1, 3)
    bpy.ops.mesh.primitive_plane_add(size=20, location=(0, 0, truth[:, 2].min()))
    bpy.ops.import_scene.gltf(filepath=str(bench.find(f"meshes/scans/{name}.glb")))
    start = time.perf_counter()
    bpy.ops.patchloom.carve()
    seconds = time.perf_counter() - start
    dimensions = np.array(scene.patchloom_view.model.dimensions)
    size = 100 * np.abs(dimensions / np.ptp(truth, axis=0) - 1).max()
    bench.at_most(f"{name}, size, % off", size, 3)

    scene.camera.location = place = Vector((1.1, -1.1, 0.62))
    scene.camera.rotation_euler = place.to_track_quat("Z", "Y").to_euler()
    scene.render.resolution_x = scene.render.resolution_y = 400
    scene.cycles.samples = 32
    pictures = {}
    for scene.render.engine in ("CYCLES", "PATCHLOOM"):
        bpy.ops.render.render()
        for scene.view_settings.view_transform in ("AgX", "Standard"):
            key = scene.render.engine, scene.view_settings.view_transform
            file = bench.output / "scene-capture" / f"{name} {' '.join(key)}.png"
            render_result().save_render(str(file))
            pictures[key] = patchloom.read_image(file)
    inside = ndimage.binary_erosion(pictures["PATCHLOOM", "AgX"][..., 3] == 255, iterations=2)
    cells = []
    for view in ("AgX", "Standard"):
        theirs, ours = (pictures[engine, view][..., :3] for engine in ("CYCLES", "PATCHLOOM"))
        decibels = psnr_in(ours, theirs, inside)
        levels = np.abs(ours[inside].mean(axis=0) - theirs[inside].mean(axis=0)).max()
        bench.at_least(f"{name} under {view}, dB", decibels, 30)
        bench.at_most(f"{name} under {view}, levels off", levels, 3)
        cells += [f"{decibels:.1f}", f"{levels:.1f}"]
    return name, f"{size:.1f}", *cells, f"{seconds:.0f}"
