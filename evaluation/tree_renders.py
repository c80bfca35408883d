"""A tree's GLB as Cycles renders it under a white sky, and how like its picture that is."""

from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector
from scipy import ndimage

import patchloom
from patchloom.imaging.colour_spaces import to_lab
from patchloom.imaging.image import bounding_slices, resize

HEIGHT = 8.0
VIEWS = {
    "front": ((0, -40, 4), (0, 0, 4)),
    "side": ((40, 0, 4), (0, 0, 4)),
    "above": ((0, -0.01, 40), (0, 0, 4)),
    "near": ((2.1, -2.1, 1.7), (0, 0, 3.2)),
}
"""The camera's place and what it looks at. All but the last are orthographic."""


def render_views(file: Path, names: list[str], side: int, samples: int) -> list[np.ndarray]:
    """Return uint8 RGBA of a tree that is `HEIGHT` high. Cycles keeps its default bounces."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=str(file))
    scene = bpy.context.scene
    reach = max(abs(v) for obj in scene.objects for corner in obj.bound_box for v in corner[:2])
    scene.render.engine = "CYCLES"
    scene.cycles.samples = samples
    scene.cycles.use_denoising = False
    scene.render.film_transparent = True
    scene.render.use_persistent_data = True
    scene.render.resolution_x = scene.render.resolution_y = side
    scene.view_settings.view_transform = "Standard"
    scene.world = bpy.data.worlds.new("Sky")
    scene.world.use_nodes = True
    scene.world.node_tree.nodes["Background"].inputs["Color"].default_value = 1, 1, 1, 1
    bpy.ops.object.camera_add()
    camera = scene.camera = bpy.context.object
    camera.data.ortho_scale = 1.08 * max(HEIGHT, 2 * reach)
    camera.data.lens = 26
    views = []
    for name in names:
        camera.location, target = VIEWS[name]
        camera.rotation_euler = (
            (Vector(target) - camera.location).to_track_quat("-Z", "Y").to_euler()
        )
        camera.data.type = "PERSP" if name == "near" else "ORTHO"
        scene.render.filepath = str(file.with_name(f"{file.stem}_{name}.png"))
        bpy.ops.render.render(write_still=True)
        views.append(patchloom.read_image(scene.render.filepath))
    return views


def overlap_coverage(view: np.ndarray, picture: np.ndarray) -> float:
    """Return the sum of minima over the sum of maxima, both cropped and averaged to 64×64."""
    one, other = (
        resize(image[bounding_slices(image[..., 3] > 25)][..., 3:] / np.float32(255), 64, 64)
        for image in (view, picture)
    )
    return float(np.minimum(one, other).sum() / np.maximum(one, other).sum())


def measure_lightness(image: np.ndarray) -> float:
    return float(
        np.average(to_lab(image[..., :3] / np.float32(255))[..., 0], weights=image[..., 3])
    )


def measure_largest_piece(view: np.ndarray) -> float:
    """Return the share of a view's coverage that hangs together."""
    pieces, _ = ndimage.label(view[..., 3] > 0, np.ones((3, 3)))
    return float(np.bincount(pieces.ravel(), view[..., 3].ravel()).max() / view[..., 3].sum())
