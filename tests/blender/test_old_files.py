"""A .blend that an earlier release saved."""

import shutil
from pathlib import Path

import bpy
import numpy as np

import dimple
from addon.scene.camera.strokes import strokes_of
from addon.scene.image.pixels import read_pixels
from blends import rendered
from evaluation.pictures import psnr_on_white


def test_a_blend_of_format_1_keeps_its_model_photos_results_and_settings(scene):
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).with_name("format_1.blend")))
    scene, truth = bpy.context.scene, dimple.photograph(dimple.camera(20, 40, 48)).pixels
    assert psnr_on_white(rendered(), truth) > 24
    assert (scene.patchloom_carve.resolution, scene.patchloom_tree.height) == (24, 11)
    assert (scene.patchloom_texture.tile, scene.patchloom_imagemap.quality) == (True, "DRAFT")
    assert [entry.name for entry in scene.patchloom_texture.carry] == ["Wall"]
    assert scene.patchloom_extrapolate.camera == scene.camera
    grown = read_pixels(scene.patchloom_texture.result)
    assert grown.shape == (24, 32, 4) and np.ptp(grown[..., 0]) > 30
    assert len(scene.patchloom_export.result.data.uv_layers[0].uv) > 300

    bpy.data.objects.remove(scene.patchloom_view.model)
    bpy.ops.patchloom.carve(collection=scene.patchloom_carve.collection.name, resolution=24)
    assert psnr_on_white(rendered(), truth) > 24


def test_a_blend_of_format_2_keeps_its_rules_seed_and_instances(scene, tmp_path):
    copy = shutil.copy(Path(__file__).with_name("format_2.blend"), tmp_path)  # It gets tiles.
    bpy.ops.wm.open_mainfile(filepath=copy)
    carp = bpy.data.objects["carp"]
    rules = [
        (r.source, r.name, r.action, r.region, r.example) for r in carp.patchloom_steering.rules
    ]
    assert rules == [
        ("REGION", "", "TAKE", "head", bpy.data.objects["perch"]),
        ("GROUP", "Kept", "LOCK", "top", None),
    ]
    assert carp.patchloom_steering.seed == 3
    assert [bpy.data.objects[f"Instance {n}"]["patchloom_variant"] for n in range(2)] == [0, 1]
    before = [tile.packed_file.data for tile in bpy.data.images["carp"].packed_files]
    bpy.ops.patchloom.imagemap(examples="Examples", size=32)
    assert len(before) == 2 and len(carp.material_slots) == 2
    assert (
        carp.material_slots[1].material is None and carp.material_slots[0].material.name != "carp"
    )


def test_a_blend_of_format_3_keeps_its_strokes_cut_out_and_model(scene):
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).with_name("format_3.blend")))
    scene, truth = bpy.context.scene, dimple.photograph(dimple.camera(20, 40, 48)).pixels
    assert psnr_on_white(rendered(), truth) > 24
    [painted] = filter(None, map(strokes_of, scene.patchloom_carve.collection.objects))
    assert read_pixels(painted).shape == (48, 48, 4)
    tree = scene.patchloom_tree
    assert tree.strokes["patchloom_cutout_of"] == tree.image == scene.patchloom_material.photo
    assert (scene.patchloom_material.photo_width, scene.patchloom_on_mesh.swatch_width) == (
        2.5,
        0.75,
    )
    bpy.ops.patchloom.tree(image="Oak", strokes=tree.strokes.name, kind="MESH", resolution=32)
    assert len(tree.result.data.polygons) > 20


def test_each_choice_of_masks_keeps_its_meaning(scene):
    """The file has a scene for each choice, named after it."""
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).with_name("format_3_masks.blend")))
    choices = {each.name: each.patchloom_carve.masks for each in bpy.data.scenes}
    assert choices == {"backdrop": "subject", "none": "none", "subject": "subject"}
