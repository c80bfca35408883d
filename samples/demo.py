"""Run all six tools on their samples, through Blender's operators, and show them on one page."""

import argparse
import contextlib
import ctypes
import dataclasses
import functools
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import bpy
import numpy as np

import addon
import patchloom
from addon.running.operator_args import LEVELS
from addon.scene.image.pixels import read_pixels
from addon.scene.scratch.render import render_result
from addon.tools.samples.steps import FILES, sample_cameras
from patchloom.progress import COMPILING
from patchloom.runner.precompile import compile_on_all_cores
from samples.brushwork import paint_over
from samples.gallery import Exhibit, overview, write_page

_ORBIT = 24
_PAINTED_FRAMES = 10
_SAMPLES = ("carve", "fill", "texture", "people", "extrapolate", "tree")


def _cycles(width: int, height: int, quality: str) -> np.ndarray:
    scene = bpy.context.scene
    file = Path(bpy.app.tempdir, "render.png")
    scene.render.engine = "CYCLES"
    scene.render.film_transparent = True
    scene.render.resolution_x = width
    scene.render.resolution_y = height
    scene.cycles.samples = 12
    scene.cycles.use_denoising = False
    scene.render.resolution_percentage = 25 if quality == "DRAFT" else 100
    bpy.ops.render.render()
    render_result().save_render(str(file))
    return patchloom.read_image(file)


def _free_view(quality: str) -> Exhibit:
    bpy.ops.patchloom.load_sample(sample="carve")
    scene = bpy.context.scene
    views = []
    photos = [
        camera.data.background_images[0].image for camera in bpy.data.collections["Cottage"].objects
    ]
    bpy.ops.patchloom.carve(collection="Cottage", quality=quality)
    model = scene.patchloom_view.model
    steps = 3 if quality == "DRAFT" else _ORBIT
    for step in (*range(1, steps), 0):
        model.rotation_euler.z = math.tau * step / steps
        bpy.ops.patchloom.render_view()
        views.append(read_pixels(scene.patchloom_view.result))
        bpy.data.images.remove(scene.patchloom_view.result)
    texts = "Free view", f"One of {len(photos)} photos", "From any camera"
    return Exhibit(*texts, read_pixels(photos[0]), views[-1:] + views[:-1])


def _textures(quality: str) -> Exhibit:
    bpy.ops.patchloom.load_sample(sample="fill")
    bpy.ops.patchloom.fill(image="Broken Bricks", quality=quality)
    mended = bpy.context.scene.patchloom_fill.result.name
    bpy.ops.patchloom.texture(image=mended, width=900, height=900, quality=quality)
    grown = read_pixels(bpy.context.scene.patchloom_texture.result)
    texts = "Textures", "A swatch with a hole", "Filled, and grown"
    return Exhibit(*texts, read_pixels(bpy.data.images["Broken Bricks"]), [grown])


def _image_maps(quality: str) -> Exhibit:
    bpy.ops.patchloom.load_sample(sample="people")
    bpy.ops.patchloom.imagemap(examples="Example People", quality=quality)
    scene = bpy.context.scene
    pictures = []
    examples = bpy.data.collections["Example People"].objects[:]
    crowd = bpy.context.view_layer.objects.selected[:]
    view = scene.camera.location.copy()
    lens = scene.camera.data.lens
    for shown, hidden, zoom in ((examples, crowd, 2.5), (crowd, examples, 1.7)):
        for member in (*shown, *hidden):
            member.hide_render = member in hidden
        scene.camera.location.x = view.x - 2.3 + np.mean([member.location.x for member in shown])
        scene.camera.data.lens = zoom * lens
        pictures.append(_cycles(900, 640, quality))
    scene.camera.location = view
    scene.camera.data.lens = lens
    for member in examples:
        member.hide_render = False
    texts = "Image-maps", "Three painted people", "Eight bare ones, dressed"
    return Exhibit(*texts, pictures[0], pictures[1:])


def _camera_angles(quality: str) -> Exhibit:
    bpy.ops.patchloom.load_sample(sample="extrapolate")
    inputs = {"image": "Courtyard", "depth": "Depth", "source": "Old Camera"}
    bpy.ops.patchloom.extrapolate(camera="New Camera", quality=quality, **inputs)
    moved = read_pixels(bpy.context.scene.patchloom_extrapolate.result)
    texts = "New camera angles", "A picture with depth", "From a step to the right"
    return Exhibit(*texts, read_pixels(bpy.data.images["Courtyard"]), [moved])


def _trees(quality: str) -> Exhibit:
    bpy.ops.patchloom.load_sample(sample="tree")
    bpy.ops.patchloom.tree(image="Sapling", quality=quality)
    bpy.context.scene.camera.data.lens *= 1.7
    texts = "Trees", "One cut-out", "Its volume, from aside"
    return Exhibit(*texts, read_pixels(bpy.data.images["Sapling"]), [_cycles(500, 500, quality)])


def read_courtyard() -> tuple[patchloom.DepthFrame, patchloom.Camera]:
    """Return the sample's frame, and a camera to the right of it."""
    old, new = sample_cameras("courtyard.npz")
    pixels = patchloom.read_image(FILES / "courtyard.webp")
    depth = patchloom.read_map(FILES / "courtyard_depth.png")[..., 0] / 1000
    return patchloom.DepthFrame(camera=old, pixels=pixels, depth=depth), new


def _film_courtyard(count: int, folder: Path) -> list[Path]:
    """Write the frames of a step to the right."""
    frame, last = read_courtyard()
    poses = np.repeat(frame.camera.pose[None], count, axis=0)
    poses[:, :3, 3] = np.linspace(poses[0, :3, 3], last.pose[:3, 3], count)
    cameras = [dataclasses.replace(frame.camera, pose=pose) for pose in poses]
    files = [folder / f"{number:04d}.png" for number in range(1, count + 1)]
    for file, view in zip(files, patchloom.extrapolate_shot([frame], cameras), strict=True):
        patchloom.write_image(file, view.pixels)
    return files


def _video(quality: str, folder: Path) -> Exhibit:
    (folder / "footage").mkdir(parents=True, exist_ok=True)
    files = _film_courtyard(3 if quality == "DRAFT" else _PAINTED_FRAMES, folder / "footage")
    patchloom.write_map(folder / "key.png", paint_over(patchloom.read_map(files[0])))
    bpy.ops.patchloom.stylize(
        clip=bpy.data.movieclips.load(str(files[0])).name,
        painted=[{"frame": 1, "name": bpy.data.images.load(str(folder / "key.png")).name}],
        animation=True,
        frame_end=len(files),
        output=str(folder / "painted"),
    )
    painted = [patchloom.read_image(folder / "painted" / file.name) for file in files]
    texts = "Video", "A shot's last frame", "In the paint of its first"
    return Exhibit(*texts, patchloom.read_image(files[-1]), painted[::-1] + painted[1:-1])


@contextlib.contextmanager
def _logged(path: Path) -> Iterator[Callable[[str], None]]:
    """Send what Blender prints to a file. Yield a function that still prints to the terminal."""
    sys.stdout.flush()
    with os.fdopen(os.dup(1), "w", errors="replace") as terminal, path.open("wb") as log:
        os.dup2(log.fileno(), 1)
        try:
            yield lambda line: print(line, file=terminal, flush=True)
        finally:
            sys.stdout.flush()
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
            os.dup2(terminal.fileno(), 1)


def run(folder: Path, quality: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with _logged(folder / "blender.log") as say:
        start = time.perf_counter()
        if compile_on_all_cores([f"sample {sample}" for sample in _SAMPLES]):
            say(f"{COMPILING:<28}{time.perf_counter() - start:3.0f} s")
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        bpy.context.preferences.filepaths.save_version = 0
        addon.register()
        exhibits = []
        try:
            video = functools.partial(_video, folder=folder / "video")
            for tool in (_free_view, _textures, _image_maps, _camera_angles, _trees, video):
                start = time.perf_counter()
                exhibits.append(tool(quality))
                say(f"{exhibits[-1].title:<28}{time.perf_counter() - start:3.0f} s")
            bpy.ops.wm.save_as_mainfile(filepath=str(folder / "demo.blend"))
        finally:
            addon.unregister()
        overview(exhibits).save(folder / "overview.webp", quality=85)
        say(f"Open {write_page(folder, exhibits)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="run demo", description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("out/demo"))
    parser.add_argument("--quality", type=str.upper, choices=LEVELS, default="GOOD")
    arguments = parser.parse_args()
    run(arguments.output.resolve(), arguments.quality)
