"""Rendering the open scene in Cycles, in the light of one of Blender's panoramas."""

import math
from collections.abc import Sequence
from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector

import patchloom
from addon.scene.material.nodes import node_of_type
from samples import studio
from scripts.pictures.panoramas import find_panorama


def clear_scene() -> None:
    bpy.ops.wm.read_homefile(use_empty=True)


def light_scene(panorama: str, turn: float, strength: float = 1, sun: float = 0) -> None:
    """Replace the scene's lights. `turn` is in degrees, and `sun` a further low, warm one."""
    bpy.data.batch_remove(list(bpy.data.lights))
    bpy.ops.object.light_add(type="SUN", rotation=(1.05, 0, -0.9))
    bpy.context.object.data.energy = sun
    bpy.context.object.data.color = (1, 0.88, 0.72)
    world = bpy.context.scene.world = bpy.data.worlds.new(panorama)
    world.use_nodes = True
    nodes, links = world.node_tree.nodes, world.node_tree.links
    sky = nodes.new("ShaderNodeTexEnvironment")
    sky.image = bpy.data.images.load(str(find_panorama(panorama)))
    sky.texture_mapping.rotation.z = math.radians(turn)
    background = node_of_type(nodes, "BACKGROUND")
    background.inputs["Strength"].default_value = strength
    links.new(sky.outputs["Color"], background.inputs["Color"])


def turn_to_clay() -> None:
    """Make every material grey. Normal maps stay."""
    for material in bpy.data.materials:
        colour = node_of_type(material.node_tree.nodes, "BSDF_PRINCIPLED").inputs["Base Color"]
        for link in colour.links:
            material.node_tree.links.remove(link)
        colour.default_value = (0.45, 0.45, 0.45, 1)


def render_from(
    eye: Sequence[float],
    target: Sequence[float],
    lens: float,
    size: tuple[int, int],
    is_cut_out: bool = False,
) -> np.ndarray:
    scene = bpy.context.scene
    camera = scene.camera = studio.add_camera()
    camera.location = eye
    camera.rotation_euler = (Vector(target) - Vector(eye)).to_track_quat("-Z", "Y").to_euler()
    camera.data.lens = lens
    scene.render.engine = "CYCLES"
    scene.render.film_transparent = is_cut_out
    scene.render.resolution_x, scene.render.resolution_y = size
    scene.render.resolution_percentage = 100
    scene.render.filepath = str(Path(bpy.app.tempdir, "render.png"))
    scene.view_settings.view_transform = "Standard"
    scene.cycles.samples = 16
    scene.cycles.max_bounces = 4
    scene.cycles.use_denoising = True
    scene.cycles.denoising_prefilter = "FAST"
    scene.cycles.denoising_quality = "BALANCED"
    bpy.ops.render.render(write_still=True)
    return patchloom.read_image(scene.render.filepath)
