"""Three textured fish and a school of bare ones, in Blender."""

import bpy
import numpy as np

from addon.scene.material.build_pbr import new_pbr_material
from patchloom.geometry.meshes.mesh import Mesh
from patchloom.tools.imagemap.scene import encode_texture_set
from samples.fish import SKINS, Build, example, fish


def add_fish(mesh: Mesh, collection: bpy.types.Collection) -> bpy.types.Object:
    [part] = mesh.parts
    data = bpy.data.meshes.new(mesh.name)
    upright = part.vertices[:, [0, 2, 1]] * (1, -1, 1)
    data.from_pydata(upright.tolist(), [], part.faces.tolist(), shade_flat=False)
    if part.uv is not None:
        layer = data.uv_layers.new()
        layer.uv.foreach_set("vector", part.uv.ravel())
        data.materials.append(
            new_pbr_material(mesh.name, encode_texture_set(part.maps), layer.name)
        )
    made = bpy.data.objects.new(mesh.name, data)
    collection.objects.link(made)
    return made


def build(columns: int = 4) -> None:
    """Put the collection Examples on the left, and select the bare fish beside it."""
    scene = bpy.context.scene
    chance = np.random.default_rng(1)
    examples = bpy.data.collections.new("Examples")
    scene.collection.children.link(examples)
    for row, name in enumerate(SKINS):
        add_fish(example(name), examples).location = (-0.6, 0, 1.45 * row)
        for column in range(1, columns + 1):
            height, width, fins, bend = chance.uniform(
                (0.25, 0.12, 0.7, -0.2), (0.5, 0.2, 1.3, 0.2)
            )
            bare = add_fish(fish(Build(height, width, fins, bend, rings=29)), scene.collection)
            bare.location = (2.7 * column, 0, 1.45 * row)
            bare.select_set(True)
