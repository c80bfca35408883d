import dataclasses

import bpy
import numpy as np
import pytest

from addon.scene.image.pixels import read_pixels
from addon.scene.material.nodes import node_of_type, shader_images
from addon.scene.material.read import MaterialReader
from addon.scene.mesh.arrays import as_part, foreach_get
from evaluation.meshes import colours, scattered
from fishes import OTHER, difference, psnr
from patchloom import Mesh, read_mesh
from patchloom.geometry.meshes.mesh import interpolate_barycentric
from patchloom.geometry.meshes.uv import is_non_overlapping
from samples import paints
from samples.aquarium import add_fish
from samples.fish import BUILDS, example, fish

BLOCKS = ("objects", "meshes", "materials", "images", "scenes", "collections", "node_groups")


@pytest.fixture
def perch(scene):
    collection = bpy.data.collections.new("Examples")
    scene.collection.children.link(collection)
    return add_fish(example("perch"), collection)


@pytest.fixture
def bare(scene):
    made = add_fish(fish(OTHER, name="bare"), scene.collection)
    made.location.y = 3
    made.select_set(True)
    return made


def run(**options):
    return bpy.ops.patchloom.imagemap(**{"examples": "Examples", "size": 256} | options)


def look(member):
    return Mesh(MaterialReader(bpy.context.evaluated_depsgraph_get(), 256).parts(member))


def census():
    return {name: set(getattr(bpy.data, name).keys()) for name in BLOCKS}


def shader(member):
    return member.active_material.node_tree.nodes["Principled BSDF"]


def test_a_bare_mesh_gets_uvs_and_a_packed_texture_and_nothing_else_changes(perch, bare):
    before, points = census(), foreach_get(bare.data.vertices, "co", 3)
    bpy.context.view_layer.objects.active = perch
    assert run() == {"FINISHED"}
    assert psnr(look(bare)) > 21 and is_non_overlapping(look(bare).parts)
    assert np.array_equal(foreach_get(bare.data.vertices, "co", 3), points)
    assert census() == before | {key: before[key] | {"bare"} for key in ("materials", "images")}
    assert bpy.data.images["bare"].packed_file
    assert bpy.context.selected_objects == [bare] and bpy.context.active_object == perch


def test_cycles_renders_the_target_as_it_does_the_example(scene, perch, cycles):
    twin = add_fish(fish(BUILDS["perch"], name="twin"), scene.collection)
    twin.select_set(True)
    run(size=512)
    bpy.ops.object.light_add(type="SUN", rotation=(1.4, 0, 0))
    bpy.ops.object.camera_add(location=(0, -4, 0), rotation=(np.pi / 2, 0, 0))
    scene.camera, scene.render.resolution_percentage, pictures = bpy.context.object, 10, []
    for hidden, shown in ((perch, twin), (twin, perch)):
        hidden.hide_render, shown.hide_render = True, False
        pictures.append(cycles().astype(int))
    inside = pictures[1][..., 3] == 255
    assert (
        pictures[1][inside, :3].std() > 15 and np.abs(pictures[0] - pictures[1])[inside].mean() < 2
    )


def test_linked_duplicates_and_variants_differ_and_share_their_mesh(scene, perch, bare):
    twin = bare.copy()
    scene.collection.objects.link(twin)
    twin.select_set(True)
    run(variants=2)
    crowd = [member for member in scene.objects if member.data == bare.data]
    looks = [look(member) for member in crowd]
    assert len(crowd) == 4 and len(bare.data.uv_layers) == 1
    assert min(difference(a, b) for n, a in enumerate(looks) for b in looks[:n]) > 0.015


def test_sound_uvs_are_kept_and_overlapping_ones_stay_beside_the_new(scene, perch):
    [part] = example("tang").parts
    for uv, layers in ((part.uv, 1), (np.abs(part.uv - 0.5), 2)):
        member = add_fish(Mesh([dataclasses.replace(part, uv=uv)]), scene.collection)
        member.select_set(True)
        original = member.active_material
        run()
        assert len(member.data.uv_layers) == layers and member.data.uv_layers[0].active_render
        assert np.allclose(as_part(member.data, np.eye(4), member.data.uv_layers[-1].name).uv, uv)
        assert member.data.materials[0] == original != member.active_material


def test_a_procedural_example_in_an_excluded_collection_is_baked(perch, bare):
    material = paints.plain("ffffff", roughness=0.2)
    nodes, link = material.node_tree.nodes, material.node_tree.links.new
    place, scale = nodes.new("ShaderNodeNewGeometry"), nodes.new("ShaderNodeVectorMath")
    scale.operation = "MULTIPLY_ADD"
    scale.inputs[1].default_value, scale.inputs[2].default_value = (0.3, 0, 0), (0.5, 0.2, 0)
    link(place.outputs["Position"], scale.inputs[0])
    link(scale.outputs[0], nodes["Principled BSDF"].inputs["Base Color"])
    perch.data.materials[0] = material
    layer = bpy.context.view_layer.layer_collection.children["Examples"]
    layer.exclude, before = True, census()
    run()
    where = scattered(example("perch"), 5000)
    expected = 0.5 + 0.3 * interpolate_barycentric(example("perch").corners, *where)[:, 0]
    assert np.abs(colours(look(bare), *where)[:, 0] ** 2.2 - expected).mean() < 0.015
    assert shader(bare).inputs["Roughness"].default_value == pytest.approx(0.2, abs=0.005)
    assert census() == before | {key: before[key] | {"bare"} for key in ("materials", "images")}
    assert layer.exclude and len(perch.data.uv_layers) == 1


def test_a_baked_normal_map_equals_one_that_is_read(scene, bare):
    [part] = example("perch").parts
    normal = np.tile(np.array([204, 128, 230], np.uint8), (4, 4, 1))
    normal[0, 0, 0] += 1
    collection = bpy.data.collections.new("Examples")
    model = add_fish(
        Mesh([dataclasses.replace(part, maps={**part.maps, "normal": normal})]), collection
    )
    results = []
    for strength in (1, 0.999):
        model.active_material.node_tree.nodes["Normal Map"].inputs[0].default_value = strength
        run()
        results.append(look(bare).parts[0].maps["normal"][..., :3].astype(int))
    assert results[0][..., :2].std() > 20 and np.median(np.abs(results[0] - results[1]).max(-1)) < 8


def test_modifiers_and_pose_count(perch, bare):
    points = foreach_get(bare.data.vertices, "co", 3)
    bare.data.vertices.foreach_set("co", (points * (-1, 1, 1)).ravel())
    bare.shape_key_add()
    key = bare.shape_key_add()
    key.data.foreach_set("co", points.ravel())
    key.value = 1
    bare.modifiers.new("Smooth", "SUBSURF").subdivision_type = "SIMPLE"
    run()
    bare.modifiers.clear()
    assert psnr(look(bare)) > 21


def test_parts_under_one_parent_are_one_thing(scene, perch):
    [whole], parent = fish(OTHER).parts, bpy.data.objects.new("Fish", None)
    scene.collection.objects.link(parent)
    members = []
    for faces in (whole.faces[:-144], whole.faces[-144:]):
        members.append(add_fish(Mesh([dataclasses.replace(whole, faces=faces)]), scene.collection))
        members[-1].parent = parent
        members[-1].select_set(True)
    run(variants=2)
    assert psnr(Mesh([look(member).parts[0] for member in members])) > 21
    assert len(scene.objects["Fish.001"].children) == 2


def test_one_bad_mesh_is_reported_and_the_rest_go_on(scene, perch, bare, capfd):
    broken = add_fish(fish(OTHER, name="a broken one"), scene.collection)
    broken.data.vertices[5].co.x = float("nan")
    broken.select_set(True)
    run()
    assert "a broken one: 1 of its vertices are NaN" in capfd.readouterr().out
    assert bare.active_material and not broken.active_material and not broken.data.uv_layers


def lose_texture(perch, bare):
    [image] = shader_images(perch.active_material)
    image.unpack(method="REMOVE")
    image.filepath = "//nowhere.png"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda perch, bare: bpy.data.objects.remove(perch), "Examples: it holds no examples"),
        (lambda perch, bare: perch.data.materials.clear(), "perch: this example has no colour"),
        (lambda perch, bare: bare.select_set(False), "Select the meshes"),
        (lambda perch, bare: bare.data.clear_geometry(), "bare: it has no faces"),
        (lambda perch, bare: bare.modifiers.new("", "REMESH"), "bare: a modifier discards its UVs"),
        (lose_texture, "nowhere.png is missing"),
    ],
)
def test_bad_input_is_named_and_leaves_the_file_as_it_was(perch, bare, spoil, message):
    spoil(perch, bare)
    before = census()
    with pytest.raises(RuntimeError, match=message):
        run()
    assert census() == before and not bare.data.uv_layers


def test_one_undo_takes_all_of_it_back(perch, bare):
    before = census()
    bpy.ops.ed.undo_push()
    bpy.ops.patchloom.imagemap("EXEC_DEFAULT", True, examples="Examples", size=64, variants=2)
    assert read_pixels(bpy.data.images["bare"]).std() > 10
    bpy.ops.ed.undo()
    assert census() == before and not bpy.data.objects["bare"].data.uv_layers


def test_a_rigged_gltf_from_blender_is_read_in_its_pose(perch, tmp_path):
    bpy.ops.object.armature_add()
    perch.parent = rig = bpy.context.object
    perch.modifiers.new("Rig", "ARMATURE").object = rig
    perch.vertex_groups.new(name="Bone").add(range(len(perch.data.vertices)), 1, "REPLACE")
    rig.pose.bones[0].rotation_quaternion = (0.8, 0.6, 0, 0)
    path = tmp_path / "posed.gltf"
    bpy.ops.export_scene.gltf(
        filepath=str(path), export_format="GLTF_SEPARATE", export_rest_position_armature=False
    )
    ours, theirs = read_mesh(path), look(perch)
    middle = (ours.corners[..., [0, 2, 1]] * (1, -1, 1)).reshape(-1, 3)
    assert np.allclose(np.ptp(middle, axis=0), np.ptp(theirs.corners, axis=(0, 1)), atol=1e-4)
    assert np.array_equal(ours.parts[0].maps["colour"], theirs.parts[0].maps["colour"][..., :3])


@pytest.mark.skipif(bpy.app.version < (5, 2), reason="the node has no convention yet")
@pytest.mark.parametrize(("convention", "green"), [("OPENGL", 200), ("DIRECTX", 55)])
def test_a_normal_map_is_read_in_its_nodes_convention(scene, load, convention, green):
    member = add_fish(example("perch"), scene.collection)
    tree = member.active_material.node_tree
    texture, normal = map(tree.nodes.new, ("ShaderNodeTexImage", "ShaderNodeNormalMap"))
    texture.image = load("normal.png", np.tile(np.uint8([128, 200, 232]), (4, 4, 1)), "Non-Color")
    normal.convention = convention
    tree.links.new(texture.outputs[0], normal.inputs["Color"])
    tree.links.new(normal.outputs[0], node_of_type(tree.nodes, "BSDF_PRINCIPLED").inputs["Normal"])
    [part] = MaterialReader(bpy.context.evaluated_depsgraph_get(), 64).parts(member)
    assert part.maps["normal"][0, 0, :3].tolist() == [128, green, 232]
