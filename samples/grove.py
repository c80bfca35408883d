"""Renders of a tree's volume."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import bpy
import numpy as np

from addon.scene.material.tree import new_foliage
from patchloom.formats.image.rgba import read_image
from samples import studio


def turntable(
    file: Path, height: float, views: Sequence[tuple[float, float]], size: int, samples: int = 12
) -> list[np.ndarray]:
    """Render a .vdb in Cycles under sun and sky, from each azimuth and elevation in degrees."""

    def build() -> None:
        volume = bpy.data.volumes.new("Tree")
        volume.filepath = str(file)
        volume.materials.append(new_foliage("Tree"))
        made = bpy.data.objects.new("Tree", volume)
        made.location.z = -height / 2
        bpy.context.scene.collection.objects.link(made)

    studio.set_up(build, samples)
    scene = bpy.context.scene
    pictures = []
    scene.camera = studio.add_camera()
    scene.render.resolution_x = scene.render.resolution_y = size
    for azimuth, elevation in views:
        studio.aim(scene.camera, studio.camera_at(azimuth, elevation, size, "view"))
        scene.camera.location *= 0.52 * height
        with tempfile.TemporaryDirectory() as folder:
            scene.render.filepath = str(Path(folder, "view.png"))
            bpy.ops.render.render(write_still=True)
            pictures.append(read_image(scene.render.filepath))
    return pictures
