"""Lighting the sample scenes, and photographing them."""

import math
from collections.abc import Callable
from pathlib import Path

import bpy
import numpy as np
from mathutils import Matrix

from addon.scene.image.view_transform import use_plain_view
from addon.scene.material.nodes import node_of_type
from addon.scene.scratch.render import render_result
from patchloom.formats.camera.transforms_json import write_transforms
from patchloom.geometry.camera import Camera, look_at
from samples import cottage

SCENES = {"cottage": cottage.build}

_DISTANCE = 4.4
_FOCAL = 1.8
"""In picture widths."""


def set_up(build: Callable[[], None], samples: int = 24) -> None:
    """Replace the open file with a lit sample scene. Cameras see a sphere of radius 1.2."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    build()
    scene = bpy.context.scene
    scene.render.engine = "CYCLES"
    scene.render.film_transparent = scene.render.use_persistent_data = True
    scene.render.dither_intensity = 0
    scene.cycles.samples = samples
    scene.cycles.max_bounces = 3
    scene.cycles.use_denoising = False  # On two cores it takes longer than the render.
    use_plain_view(scene)
    scene.world = bpy.data.worlds.new("Sky")
    if scene.world.node_tree is None:
        scene.world.use_nodes = True
    sky = node_of_type(scene.world.node_tree.nodes, "BACKGROUND")
    sky.inputs["Color"].default_value = (0.62, 0.66, 0.74, 1)
    sun = bpy.data.objects.new("Sun", bpy.data.lights.new("Sun", "SUN"))
    sun.data.energy = 2.2
    sun.data.angle = 0.15
    sun.data.color = (1, 0.95, 0.86)
    sun.rotation_euler = (0.75, 0, 0.6)
    scene.collection.objects.link(sun)


def camera_at(azimuth: float, elevation: float, size: int, name: str) -> Camera:
    """Return a camera that faces the origin. Angles are in degrees, from the -Y side."""
    a = math.radians(azimuth)
    e = math.radians(elevation)
    position = _DISTANCE * np.array(
        [math.sin(a) * math.cos(e), -math.cos(a) * math.cos(e), math.sin(e)]
    )
    return Camera(
        width=size,
        height=size,
        focal=(_FOCAL * size, _FOCAL * size),
        centre=(size / 2, size / 2),
        pose=look_at(position, np.zeros(3), np.array([0, 0, 1])),
        name=name,
    )


def ring(count: int, size: int, elevations: tuple[float, ...], start: float = 0) -> list[Camera]:
    """Return cameras evenly spaced around the scene, taking the elevations in turn."""
    return [
        camera_at(start + 360 * n / count, elevations[n % len(elevations)], size, f"{n:04d}")
        for n in range(count)
    ]


def add_camera() -> bpy.types.Object:
    """Add a camera object with the lens of `camera_at`."""
    made = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    made.data.lens = _FOCAL * made.data.sensor_width
    bpy.context.scene.collection.objects.link(made)
    return made


def aim(made: bpy.types.Object, camera: Camera) -> None:
    made.matrix_basis = Matrix((camera.pose * (1, -1, -1, 1)).tolist())


def photograph(cameras: list[Camera], folder: Path, split: str) -> Path:
    """Render plain, centred cameras into `folder/split/`, and return their transforms file."""
    scene = bpy.context.scene
    scene.camera = add_camera()
    for camera in cameras:
        aim(scene.camera, camera)
        scene.camera.data.lens = camera.focal[0] / camera.width * scene.camera.data.sensor_width
        scene.render.resolution_x = camera.width
        scene.render.resolution_y = camera.height
        bpy.ops.render.render()
        file = folder.resolve() / split / f"{camera.name}.png"
        render_result().save_render(str(file))
    bpy.data.objects.remove(scene.camera)
    file = folder / f"transforms_{split}.json"
    write_transforms(file, cameras, split)
    return file


def make_capture(name: str, folder: Path, photos: int = 8, size: int = 400) -> None:
    """Write `transforms_train.json` with its photos, and `transforms_test.json` from between."""
    set_up(SCENES[name])
    photograph(ring(photos, size, (15, 40)), folder, "train")
    photograph(ring(6, size, (27, 8, 55), start=22), folder, "test")
