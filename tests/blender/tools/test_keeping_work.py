"""Results in a scene from the factory settings: where they stand, and what a .blend keeps."""

import itertools
import tempfile

import bpy
import numpy as np
import pytest

from addon.scene.image.pixels import read_pixels
from addon.scene.material.nodes import shader_images
from addon.scene.mesh.bounds import evaluated_corners
from blends import reopen, select_only
from fishes import OTHER
from samples.aquarium import add_fish
from samples.fish import example, fish


@pytest.fixture
def bare(factory):
    examples = bpy.data.collections.new("Examples")
    examples.use_fake_user = True
    add_fish(example("perch"), examples)
    made = add_fish(fish(OTHER, name="carp"), factory.collection)
    select_only(made)
    return made


def test_variants_of_a_rigged_person_stand_in_a_row_also_after_a_second_run(factory, bare, data):
    bpy.ops.import_scene.gltf(filepath=str(min((data / "meshes/people").glob("*.glb"))))
    parts = [obj for obj in bpy.context.selected_objects if obj.type == "MESH"]
    body = max(parts, key=lambda obj: len(obj.data.polygons))
    bpy.data.objects.remove(bare)
    for _ in range(2):
        select_only(body)
        bpy.ops.patchloom.imagemap(examples="Examples", size=32, variants=3, method="warp")
    copies = [obj for obj in factory.objects if obj.data == body.data]
    spans = sorted(
        (c[:, 0].min(), c[:, 0].max()) for c in evaluated_corners(bpy.context, copies).values()
    )
    assert len(spans) == 5 and 1 < spans[0][1] - spans[0][0] < 2.2
    assert all(0 < later[0] - earlier[1] < 0.5 for earlier, later in itertools.pairwise(spans))


@pytest.mark.parametrize("work", ["none", "rename", "paint", "nodes"])
def test_a_result_that_was_worked_on_outlives_the_next_run(bare, tmp_path, work):
    bpy.ops.patchloom.imagemap(examples="Examples", size=32)
    reopen(tmp_path)
    material = bpy.data.objects["carp"].active_material
    image = shader_images(material)[0]
    if work == "rename":
        material.name = "Hero"
    elif work == "paint":
        image.pixels[:4] = (1, 0, 1, 1)
    elif work == "nodes":
        material.node_tree.nodes.new("ShaderNodeValToRGB")
    name, pixels = material.name, read_pixels(image)
    bpy.ops.patchloom.imagemap(examples="Examples", size=32, seed=1)
    reopen(tmp_path)
    assert (name in bpy.data.materials) == (work != "none")
    if work != "none":
        assert np.array_equal(read_pixels(shader_images(bpy.data.materials[name])[0]), pixels)


def test_a_packed_tree_renders_after_a_move_and_names_no_temporary_folder(
    factory, cycles, tmp_path
):
    bpy.ops.patchloom.load_sample(sample="tree")
    bpy.ops.patchloom.tree(image="Sapling", resolution=32)
    scene = bpy.context.scene
    scene.render.engine, scene.render.film_transparent = "CYCLES", True
    scene.cycles.samples, scene.cycles.use_denoising = 2, False
    scene.render.resolution_x = scene.render.resolution_y = 64
    for obj in scene.objects:
        obj.hide_render = obj.type in {"MESH", "EMPTY"}
    waiting = bpy.data.volumes[0].filepath.removeprefix(tempfile.gettempdir())
    for folder in ("home", "away"):
        (tmp_path / folder).mkdir()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "home/tree.blend"), compress=False)
    truth = cycles()[..., 3]
    bpy.ops.file.pack_all()
    bpy.ops.wm.save_mainfile(compress=False)
    moved = (tmp_path / "home/tree.blend").rename(tmp_path / "away/tree.blend")
    assert waiting[:16].encode() not in moved.read_bytes()
    for _ in range(2):
        bpy.ops.wm.open_mainfile(filepath=str(moved))
        assert truth.any() and np.array_equal(cycles()[..., 3], truth)
        bpy.ops.wm.save_mainfile(compress=False)
    assert b"patchloom_volume_" not in moved.read_bytes()
