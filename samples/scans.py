"""Photographing a scanned mesh in Cycles, so that its true shape and colour are known."""

import math
from pathlib import Path

import bpy
import numpy as np

from addon.scene.material.nodes import node_of_type
from patchloom.geometry.camera import Camera, look_at
from samples import studio

_RINGS = (0.15, 0.75)
"""Radians above the horizon."""
_PER_RING = 16
_DISTANCE = 1.45
_SIZE = 600
_FOCAL = _SIZE * 50 / 36


def photograph_scan(mesh: Path, folder: Path) -> Path:
    """Render a centred GLB with a diagonal of 1 from two rings, and return the camera file."""
    studio.set_up(lambda: bpy.ops.import_scene.gltf(filepath=str(mesh)), samples=16)
    scene = bpy.context.scene
    scene.cycles.max_bounces = 12
    node_of_type(scene.world.node_tree.nodes, "BACKGROUND").inputs["Color"].default_value = (
        0.35,
        0.35,
        0.35,
        1,
    )
    sun = scene.objects["Sun"]
    sun.data.angle = 0.5
    sun.data.color = (1, 1, 1)
    sun.rotation_euler = (0.9, 0, 0.7)
    for data in bpy.data.meshes:
        data.shade_smooth()
    for material in bpy.data.materials:
        shader = node_of_type(material.node_tree.nodes, "BSDF_PRINCIPLED")
        shader.inputs["Roughness"].default_value = 0.6
    cameras: list[Camera] = []
    for rise in _RINGS:
        for turn in np.arange(_PER_RING) * math.tau / _PER_RING:
            place = np.array([math.cos(turn), math.sin(turn), math.tan(rise)]) * math.cos(rise)
            camera = Camera(
                width=_SIZE,
                height=_SIZE,
                focal=(_FOCAL, _FOCAL),
                centre=(_SIZE / 2, _SIZE / 2),
                pose=look_at(_DISTANCE * place, np.zeros(3), np.array([0, 0, 1])),
                name=f"{len(cameras):04d}",
            )
            cameras.append(camera)
    return studio.photograph(cameras, folder, "train")
