"""Linked and overridden data: it works and is saved, or it is refused with the remedy."""

import bpy
import numpy as np
import pytest

from addon.scene.image.pixels import read_buffer, read_pixels
from addon.scene.material.nodes import shader_images
from blends import reopen
from fishes import OTHER
from samples.aquarium import add_fish
from samples.fish import BUILDS, example, fish
from samples.sapling import sapling
from scripts.tour import press, wait
from swatches import bricks


def linked(folder, block, name="library"):
    """Move a block into another file, and link it from there."""
    kind = {"IMAGE": "images", "OBJECT": "objects", "COLLECTION": "collections"}[block.id_type]
    file, own_name = folder / f"assets/{name}.blend", block.name
    file.parent.mkdir(exist_ok=True)
    bpy.data.libraries.write(str(file), {block}, path_remap="RELATIVE_ALL")
    bpy.data.batch_remove([block, *getattr(block, "all_objects", ())])
    with bpy.data.libraries.load(str(file), link=True) as (_, taken):
        setattr(taken, kind, [own_name])
    return getattr(taken, kind)[0]


def examples(name):
    collection = bpy.data.collections.new("Examples")
    add_fish(example(name), collection)
    return collection


def linked_fish(scene, folder, override, has_uvs=True):
    mesh = example("trout") if has_uvs else fish(OTHER, name="trout")
    member = add_fish(mesh, scene.collection)
    if not has_uvs:
        member.data.materials.append(None)
    member = linked(folder, member)
    scene.collection.objects.link(member)
    if override:
        member = member.override_create(remap_local_usages=True)
        member.override_library.is_system_override = override == "system"
    scene.view_layers[0].update()
    member.select_set(True)
    scene.view_layers[0].objects.active = member
    return member


def test_a_name_means_the_local_image_and_a_full_name_the_linked_one(scene, load, tmp_path):
    theirs = linked(tmp_path, load("wall.png", bricks()[:64, :64] * np.uint16(257)))
    bpy.ops.patchloom.texture(image="wall.png")
    assert scene.patchloom_texture.result.size[:] == (64, 64)
    load("other.png", bricks()[:80, :80]).name = "wall.png"
    for name, side in (("wall.png", 80), ("wall.png [library.blend]", 64)):
        bpy.ops.patchloom.texture(image=name)
        assert scene.patchloom_texture.result.size[:] == (side, side)
    assert theirs.library and read_buffer(theirs).shape[0] == 64


def test_a_name_that_two_libraries_have_is_refused_with_both(scene, load, tmp_path):
    for library in "ab":
        linked(tmp_path, load("wall.png", bricks()), library)
    with pytest.raises(RuntimeError, match=r"'wall.png \[a.blend\]' or 'wall.png \[b.blend\]'"):
        bpy.ops.patchloom.texture(image="wall.png")


def test_a_panel_uses_the_linked_collection_that_it_points_to(scene, tmp_path):
    scene.patchloom_imagemap.examples = linked(tmp_path, examples("tang"))
    scene.collection.children.link(examples("perch"))
    bare = add_fish(fish(BUILDS["tang"], name="bare"), scene.collection)
    bare.select_set(True)
    wait(run := press("imagemap", size=64))
    assert run.outcome == "FINISHED", run.args.reports
    made = read_pixels(shader_images(bare.active_material)[0])[..., :3].mean(axis=(0, 1))
    perch, tang = (
        np.linalg.norm(example(name).parts[0].maps["colour"].mean(axis=(0, 1)) - made)
        for name in ("perch", "tang")
    )
    assert tang < perch / 2


@pytest.mark.parametrize(
    ("override", "has_uvs", "remedy"),
    [
        (None, True, "make a library override"),
        ("system", True, "Library Override > Make"),
        ("editable", False, "Make the mesh local"),
    ],
)
def test_a_target_that_would_lose_its_result_is_refused(scene, tmp_path, override, has_uvs, remedy):
    scene.collection.children.link(examples("perch"))
    linked_fish(scene, tmp_path, override, has_uvs)
    with pytest.raises(RuntimeError, match=remedy):
        bpy.ops.patchloom.imagemap(examples="Examples", size=64)


@pytest.mark.parametrize("tool", ["imagemap", "texture"])
def test_an_override_keeps_its_new_material_after_reopening(scene, tmp_path, tool):
    scene.collection.children.link(examples("perch"))
    linked_fish(scene, tmp_path, "editable")
    if tool == "imagemap":
        bpy.ops.patchloom.imagemap(examples="Examples", size=64, uvs="keep", variants=2)
    else:
        bpy.ops.patchloom.texture(use_material=True, width=64, height=64)
    reopen(tmp_path)
    targets = [member for member in bpy.context.scene.objects if member.data.library]
    assert len(targets) == (2 if tool == "imagemap" else 1)
    for member in targets:
        assert shader_images(member.active_material)[0].size[:] == (64, 64)


def test_the_material_of_a_linked_object_is_refused(scene, tmp_path):
    linked_fish(scene, tmp_path, None)
    with pytest.raises(RuntimeError, match="make a library override"):
        bpy.ops.patchloom.texture(use_material=True)


def test_a_tree_stays_out_of_a_linked_collection(scene, load, tmp_path):
    scene.collection.children.link(linked(tmp_path, examples("perch")))
    layer = scene.view_layers[0]
    layer.active_layer_collection = layer.layer_collection.children[0]
    linked(tmp_path, load("oak.png", sapling(96)), "trees")
    bpy.ops.patchloom.tree(image="oak.png [trees.blend]", resolution=32)
    assert scene.collection.objects.keys() == ["oak"]
