"""A new scene for a sample, in which its inputs can be seen."""

import math

import bpy
import numpy as np
from mathutils import Euler, Matrix

from ...scene import view_3d
from ...scene.image.colour import rec709_to_scene
from ...scene.image.view_transform import use_plain_view
from ...scene.material.nodes import node_of_type, with_nodes


def new_scene(
    context: bpy.types.Context,
    name: str,
    centre: tuple[float, float, float],
    distance: float,
    azimuth: float,
) -> bpy.types.Scene:
    """Switch to a lit scene with a camera."""
    scene = bpy.data.scenes.new(name)
    scene.world = bpy.data.worlds.new(name)
    use_plain_view(scene)
    sky = node_of_type(with_nodes(scene.world).nodes, "BACKGROUND")
    sky.inputs["Color"].default_value = rec709_to_scene(np.array([0.62, 0.66, 0.74, 1]))
    sun = bpy.data.objects.new("Sun", bpy.data.lights.new("Sun", "SUN"))
    sun.data.energy = 2.2
    sun.rotation_euler = (0.75, 0, 0.6)
    sun.location = (0, 0, 2 * distance)
    scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    scene.camera.rotation_euler = turn = Euler((math.radians(75), 0, math.radians(azimuth)))
    back = np.array(turn.to_matrix())[:, 2]
    scene.camera.location = centre + distance * back
    scene.camera.data.display_size = 0.2
    for obj in (sun, scene.camera):
        scene.collection.objects.link(obj)
    (context.window or context.window_manager.windows[0]).scene = scene
    return scene


def add_picture(
    collection: bpy.types.Collection, image: bpy.types.Image, placement: Matrix, side: float
) -> bpy.types.Object:
    """Show an image in the viewport alone, facing +Z of `placement`. `side` is its longer one."""
    made = bpy.data.objects.new(f"{image.name} Picture", None)
    made.empty_display_type = "IMAGE"
    made.data = image
    made.empty_display_size = side
    made.use_empty_image_alpha = True
    made.matrix_world = placement
    collection.objects.link(made)
    return made


def add_photo(
    collection: bpy.types.Collection, camera: bpy.types.Object, depth: float
) -> bpy.types.Object:
    """Show a camera's photo where the camera sees it, at `depth`."""
    lens = camera.data
    placement = camera.matrix_world @ Matrix.Translation((0, 0, -depth))
    image = lens.background_images[0].image
    return add_picture(collection, image, placement, depth * lens.sensor_width / lens.lens)


def show(
    context: bpy.types.Context, things: list[bpy.types.Object], tilt: float, azimuth: float
) -> None:
    """Point the 3D view at these objects, from a direction in degrees."""
    points = []
    for obj in things:
        box = np.array(obj.bound_box)
        if obj.type == "EMPTY":
            box = np.array([(x, y, 0) for x in (-0.5, 0.5) for y in (-0.5, 0.5)])
            box *= obj.empty_display_size
        matrix = np.array(obj.matrix_basis)
        points.append(box @ matrix[:3, :3].T + matrix[:3, 3])
    turn = Euler((math.radians(tilt), 0, math.radians(azimuth))).to_quaternion()
    view_3d.frame(context, np.concatenate(points), tuple(turn))
    view_3d.show_colours(context, "TEXTURE")
