"""Photographing a scanned mesh in Cycles, as the truth for a capture."""

from pathlib import Path

import bpy

from addon.scene.material.nodes import node_of_type
from evaluation.surfaces import ring_cameras
from samples import studio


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
    return studio.photograph(ring_cameras(16, 600), folder, "train")
