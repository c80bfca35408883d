"""Photograph a sample scene, then import, carve and view it with the Blender operators."""

import argparse
import math
from pathlib import Path

import bpy
import numpy as np
from PIL import Image, ImageDraw, ImageFont

import addon
import patchloom
from addon.scene.images import read_pixels
from samples import studio

_TURNTABLE_FRAMES = 48


def run(name: str, folder: Path, size: int, photos: int, resolution: int, frames: int) -> None:
    print(f"Photographing the {name} from {photos} sides", flush=True)
    studio.set_up(studio.SCENES[name])
    capture = studio.photograph(studio.ring(photos, size, (15, 40)), folder / "capture", "train")
    between = studio.camera_at(180 / photos, 27, size, "between")
    truth = studio.photograph([between], folder / "capture", "test")

    print("Carving", flush=True)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    addon.register()
    scene = bpy.context.scene
    scene.view_settings.view_transform = "Standard"
    bpy.ops.patchloom.import_capture(filepath=str(capture), set_resolution=True)
    bpy.ops.patchloom.carve(resolution=resolution)
    _add_turntable(scene, between, frames)
    blend = str(folder / f"{name}.blend")
    bpy.ops.wm.save_as_mainfile(filepath=blend)

    print("Rendering new views", flush=True)
    pictures = {f"One of {photos} photos": patchloom.read_capture(capture)[0].pixels}
    for method in ("sawada", "voxels", "best"):
        bpy.ops.patchloom.render_view(method=method)
        pictures[f"New view: {method}"] = read_pixels(scene.patchloom_view.result)
        scene.patchloom_view.result.name = f"View by {method}"
        patchloom.write_image(folder / f"{method}.png", pictures[f"New view: {method}"])
    pictures["The true view"] = patchloom.read_capture(truth)[0].pixels
    _side_by_side(pictures).save(folder / "comparison.png")

    for stale in (folder / "turntable").glob("*.png"):
        stale.unlink()
    bpy.ops.patchloom.render_view(animation=True, directory="//turntable/")
    first, *rest = (Image.open(file) for file in sorted((folder / "turntable").glob("*.png")))
    first.save(
        folder / "turntable.webp", save_all=True, append_images=rest, duration=80, quality=90
    )
    for screen in bpy.data.screens:
        for space in (area.spaces.active for area in screen.areas if area.type == "VIEW_3D"):
            space.shading.color_type, space.shading.light = "VERTEX", "FLAT"
            space.region_3d.view_location, space.region_3d.view_distance = (0, 0, 0), 9
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=blend)
    addon.unregister()
    print(f"Open comparison.png, turntable.webp and {name}.blend in {folder}")


def _add_turntable(scene: bpy.types.Scene, start: "patchloom.Camera", frames: int) -> None:
    pivot = bpy.data.objects.new("Turntable", None)
    scene.collection.objects.link(pivot)
    scene.camera = studio.add_camera()
    scene.camera.parent = pivot
    studio.aim(scene.camera, start)
    scene.frame_end = frames
    for frame in range(1, frames + 1):
        pivot.rotation_euler.z = math.tau * (frame - 1) / frames
        pivot.keyframe_insert("rotation_euler", index=2, frame=frame)
    scene.frame_set(1)


def _side_by_side(pictures: dict[str, np.ndarray]) -> Image.Image:
    size = len(next(iter(pictures.values())))
    sheet = Image.new("RGB", (size * len(pictures), size + 30), "white")
    for number, (label, pixels) in enumerate(pictures.items()):
        picture = Image.fromarray(pixels)
        sheet.paste(picture, (number * size, 0), picture)
        middle = ((number + 0.5) * size, size + 10)
        ImageDraw.Draw(sheet).text(middle, label, "#333", ImageFont.load_default(20), anchor="mm")
    return sheet


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="run demo", description=__doc__)
    parser.add_argument("--scene", choices=studio.SCENES, default="cottage")
    parser.add_argument("--output", type=Path, default=Path("out/demo"))
    parser.add_argument("--size", type=int, default=400, help="pixels along each side")
    parser.add_argument("--photos", type=int, default=8)
    parser.add_argument("--resolution", type=int, default=patchloom.CarveOptions().resolution)
    parser.add_argument("--frames", type=int, default=_TURNTABLE_FRAMES)
    a = parser.parse_args()
    run(a.scene, a.output.resolve(), a.size, a.photos, a.resolution, a.frames)
