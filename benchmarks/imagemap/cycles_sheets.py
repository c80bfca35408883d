"""Rendering GLB files in Cycles from front, side and back, onto sheets for looking at."""

import math
from collections.abc import Sequence
from pathlib import Path

import bpy
import numpy as np

import patchloom
from addon.scene.scratch.render import render_result
from benchmarks.meshes import contact_sheet
from samples import studio

_PER_SHEET = 6


def render_sheets(files: Sequence[Path], folder: Path, with_faces: bool) -> int:
    """Write `figures <n>.png`, and `faces.png` if asked. Return the number of files."""
    rows = []
    faces = []
    for file in files:
        studio.set_up(lambda path=file: bpy.ops.import_scene.gltf(filepath=str(path)), samples=12)  # type: ignore[misc]
        scene = bpy.context.scene
        scene.camera = studio.add_camera()
        scene.camera.data.type = "ORTHO"
        points = patchloom.read_mesh(file).corners.reshape(-1, 3)[:, [0, 2, 1]] * (1, -1, 1)
        low, high = points.min(axis=0), points.max(axis=0)
        extent = high - low
        middle = (low + high) / 2
        span = 1.04 * extent.max()
        views = [(0, extent[0]), (90, extent[1]), (180, extent[0])]
        rows.append(
            np.hstack(
                [_render(middle, turn, span, width + 0.04 * span, 440) for turn, width in views]
            )
        )
        if with_faces:
            head = points[points[:, 2] > high[2] - 0.12 * span].mean(axis=0) - (0, 0, 0.025 * span)
            faces.append(_render(head, 20, 0.24 * span, 0.2 * span, 380))
    for start in range(0, len(rows), _PER_SHEET):
        some = rows[start : start + _PER_SHEET]
        contact_sheet(
            [some[n : n + 2] for n in range(0, len(some), 2)],
            folder / f"figures {start // _PER_SHEET + 1}.png",
        )
    if faces:
        contact_sheet([faces[n : n + 6] for n in range(0, len(faces), 6)], folder / "faces.png")
    return len(files)


def _render(
    target: np.ndarray, turn: float, height: float, width: float, pixels: int
) -> np.ndarray:
    """Look from `turn` degrees to the right of the front, with the sun behind the camera."""
    scene = bpy.context.scene
    angle = math.radians(turn)
    scene.camera.location = target + 10 * height * np.array([math.sin(angle), -math.cos(angle), 0])
    scene.camera.rotation_euler = math.pi / 2, 0, angle
    scene.camera.data.sensor_fit = "VERTICAL"
    scene.camera.data.ortho_scale = height
    scene.camera.data.clip_end = 20 * height
    scene.objects["Sun"].rotation_euler = 1.0, 0, angle + 0.5
    scene.render.resolution_x = round(pixels * width / height)
    scene.render.resolution_y = pixels
    bpy.ops.render.render()
    file = Path(bpy.app.tempdir, "view.png")
    render_result().save_render(str(file))
    return patchloom.read_image(file)
