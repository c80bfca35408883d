"""A material's pattern keeps its size and stays upright, in a scene from the factory settings."""

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from addon.scene.material.nodes import shader_images
from blends import inventory, select_only
from evaluation.brick_walls import brick_wall
from patchloom import write_map

COURSE = 0.125
"""Metres, for a photo that is 1.25 m wide."""


@pytest.fixture
def wall(factory, tmp_path):
    write_map(tmp_path / "wall.png", brick_wall(240, 48, 24))
    bpy.data.images.load(str(tmp_path / "wall.png"))
    bpy.ops.mesh.primitive_cube_add(size=1, location=(0, 0, 1.25), rotation=(0, 0, 0.5))
    bpy.context.object.scale = (3, 0.2, 2.5)
    factory.objects["Light"].data.type = "SUN"
    factory.objects["Light"].data.energy = 3
    factory.objects["Light"].rotation_euler = (1.3, 0, 0.5)
    factory.camera.data.type, factory.camera.data.ortho_scale = "ORTHO", 2
    factory.render.resolution_x = factory.render.resolution_y = 256
    factory.cycles.samples = 2
    return bpy.context.object


@pytest.fixture
def courses(factory, cycles):
    """Measure the height of a course of bricks on a wall that faces as the first one does."""

    def measure(obj):
        turn = Matrix.Rotation(0.5, 4, "Z") @ Matrix.Rotation(np.pi / 2, 4, "X")
        factory.camera.matrix_world = (
            Matrix.Translation(obj.location) @ turn @ Matrix.Translation((0, 0, 1))
        )
        blue = cycles()[..., 2].astype(float)
        spectra = np.abs(np.fft.rfft((blue - blue.mean()) * np.hanning(256)[:, None], 4096, axis=0))
        return 2 * 16 / (spectra.mean(axis=1)[100:400].argmax() + 100)

    return measure


def image_nodes(obj):
    return [node for node in obj.active_material.node_tree.nodes if node.type == "TEX_IMAGE"]


def test_bricks_keep_their_size_through_every_operator_on_every_selected_wall(wall, courses):
    bpy.ops.mesh.primitive_plane_add(
        size=1, location=(9, 0, 2), rotation=(0, -np.pi / 2, 0.5 + np.pi / 2)
    )
    other = bpy.context.object
    other.scale = (2.2, 2.6, 1)
    select_only(wall, other)
    steps = [
        lambda: bpy.ops.patchloom.material(image="wall.png", size=288, photo_width=1.25),
        lambda: bpy.ops.patchloom.texture(use_material=True, width=576, height=400, tile=True),
        lambda: bpy.ops.patchloom.texture(use_material=True, seamless=True),
        lambda: bpy.ops.patchloom.grow_on_mesh(use_material=True, size=640),
    ]
    for step in steps:
        earlier = set(bpy.data.images)
        step()
        for obj in (wall, other):
            assert courses(obj) == pytest.approx(COURSE, rel=0.05)
            assert len(image_nodes(obj)) == 5
            assert not earlier & {node.image for node in image_nodes(obj)}


def test_a_material_without_a_mapping_node_gets_one(wall, courses):
    bpy.ops.patchloom.material(image="wall.png", size=288, photo_width=1.25)
    tree = wall.active_material.node_tree
    tree.nodes.remove(next(node for node in tree.nodes if node.type == "MAPPING"))
    before = courses(wall)
    bpy.ops.patchloom.texture(use_material=True, width=576, height=576, tile=True)
    assert courses(wall) == pytest.approx(before, rel=0.05) != COURSE


def test_walls_that_share_a_mesh_at_two_scales_both_get_the_real_size(factory, wall, courses):
    factory.collection.objects.link(twin := wall.copy())
    twin.location.x, twin.scale = 9, (2.4, 0.2, 4)
    select_only(wall, twin)
    bpy.context.view_layer.update()
    bpy.ops.patchloom.material(image="wall.png", size=288, photo_width=1.25)
    assert [courses(wall), courses(twin)] == pytest.approx([COURSE] * 2, rel=0.05)
    assert shader_images(wall.active_material)[0] == shader_images(twin.active_material)[0]


def test_uvs_that_are_asked_for_and_missing_change_nothing(wall):
    wall.data.uv_layers.remove(wall.data.uv_layers[0])
    before = inventory()
    with pytest.raises(RuntimeError, match="Unwrap it, or turn Use UVs off"):
        bpy.ops.patchloom.material(image="wall.png", size=64, use_uvs=True)
    assert inventory() == before
