"""Make Image-Maps on people: rigs, steering, UDIM tiles and instances."""

import dataclasses

import bpy
import numpy as np
import pytest

from addon.scene.material.nodes import shader_images
from addon.scene.material.read import MaterialReader
from addon.scene.mesh.arrays import as_part, evaluated, foreach_get
from blends import inventory
from fishes import OTHER
from patchloom import Mesh, read_mesh, write_mesh
from patchloom.cli import main
from patchloom.imagemap.people.colours import colour_distance
from patchloom.imagemap.region_names import COLOURS, REGIONS
from people import median_colours, rgb, wrong_limbs
from rigged import write_rigged
from samples import paints
from samples.aquarium import add_fish as add_mesh
from samples.fish import example, fish
from samples.people import EXAMPLES, materials, person


def add_examples(meshes):
    collection = bpy.data.collections.new("Examples")
    return [add_mesh(mesh, collection) for mesh in meshes]


@pytest.fixture
def stout(scene):
    add_examples(person(name) for name in ("Teal", "Plum"))
    made = add_mesh(person("Stout"), scene.collection)
    made.select_set(True)
    return made


def run(**options):
    return bpy.ops.patchloom.imagemap(**{"examples": "Examples", "size": 256} | options)


def look(member):
    """Read an object whose slots all hold one material, through that material's UV map."""
    uv_map = next(n for n in member.active_material.node_tree.nodes if n.type == "UVMAP").uv_map
    member.data.uv_layers[uv_map].active_render = True
    return Mesh(MaterialReader(bpy.context.evaluated_depsgraph_get(), 256).parts(member))


def add_rule(member, **settings):
    rule = member.patchloom_steering.rules.add()
    for key, value in settings.items():
        setattr(rule, key, value)


def posed_corners(member):
    with evaluated(member, bpy.context.evaluated_depsgraph_get()) as mesh:
        return as_part(mesh, np.array(member.matrix_world), None).corners


def test_a_posed_person_is_read_at_rest_and_stays_posed(stout):
    bpy.ops.object.armature_add(location=(0, 0, 0.9))
    rig = stout.modifiers.new("Rig", "ARMATURE").object = bpy.context.object
    upper = np.flatnonzero(foreach_get(stout.data.vertices, "co", 3)[:, 2] > 0.9).tolist()
    stout.vertex_groups.new(name="Bone").add(upper, 1, "REPLACE")
    rig.pose.bones[0].rotation_quaternion = (0.17, 0.98, 0, 0)
    stout.select_set(True)
    before = posed_corners(stout)
    run(size=512)
    assert before[..., 2].max() < 1.3 and np.array_equal(posed_corners(stout), before)
    assert wrong_limbs(look(stout), "Stout") < 0.02


def test_the_commands_file_deforms_in_blender_as_its_source_does(scene, tmp_path):
    write_rigged(tmp_path / "bowing.gltf")
    write_mesh(tmp_path / "Teal.glb", person("Teal"))
    words = (
        tmp_path / "bowing.gltf",
        "--examples",
        tmp_path / "Teal.glb",
        "-o",
        tmp_path,
        "--size",
        64,
    )
    assert main(["imagemap", *map(str, words)]) == 0
    poses = []
    for name in ("bowing.gltf", "bowing.glb"):
        bpy.ops.import_scene.gltf(filepath=str(tmp_path / name))
        [body] = (m for m in bpy.context.selected_objects if m.type == "MESH" and m.data.shape_keys)
        body.data.shape_keys.key_blocks["Belly"].value = 1
        for frame in (0, 15):
            scene.frame_set(frame)
            poses.append(posed_corners(body))
    assert np.abs(poses[0] - poses[1]).max() > 0.3
    assert np.allclose(poses[:2], poses[2:], atol=1e-5)
    assert len(read_mesh(tmp_path / "bowing.glb").corners) > len(poses[0])


def test_regions_are_shown_through_a_modifier_and_hidden_again(stout):
    stout.modifiers.new("Smooth", "SUBSURF").levels = 1
    before = set(stout.data.attributes.keys())
    bpy.ops.patchloom.show_regions()
    shown = foreach_get(stout.data.color_attributes.active_color.data, "color_srgb", 4)[::3, :3]
    for name, region in (("trousers", "shorts"), ("shoes", "shoes"), ("hair", "hair")):
        own = np.median(shown[materials("Stout") == name], axis=0)
        assert np.allclose(own, rgb(COLOURS[REGIONS.index(region)]), atol=0.01)
    bpy.ops.patchloom.show_regions(hide=True)
    assert set(stout.data.attributes.keys()) == before


def test_rules_correct_a_region_and_choose_its_example(stout):
    shins = (materials("Stout") == "skin") & (person("Stout").corners[:, 0, 1] < 0.6)
    vertices = np.unique(person("Stout").parts[0].faces[shins]).tolist()
    stout.vertex_groups.new(name="Tights").add(vertices, 1, "REPLACE")
    add_rule(stout, source="GROUP", name="Tights", action="CORRECT", region="trousers")
    add_rule(
        stout, source="REGION", region="trousers", action="TAKE", example=bpy.data.objects["Plum"]
    )
    run()
    cloth = rgb(EXAMPLES["Plum"][1].trousers)
    assert colour_distance(median_colours(look(stout), "Stout")["trousers"], cloth) < 8
    assert wrong_limbs(look(stout), "Stout") > 0.15


def test_locks_keep_a_slots_and_a_regions_material_until_they_are_lifted(stout):
    clay, dyed = paints.plain("808080"), paints.plain("00ff00")
    for material in (clay, dyed):
        stout.data.materials.append(material)
    stout.data.polygons.foreach_set("material_index", (materials("Stout") == "hair").astype("i4"))

    def worn(name):
        slots = foreach_get(stout.data.polygons, "material_index", 1, np.int32)[
            materials("Stout") == name, 0
        ]
        return stout.material_slots[int(np.median(slots))].material

    run()
    add_rule(stout, source="MATERIAL", name=dyed.name, action="LOCK")
    add_rule(stout, source="REGION", region="shoes", action="LOCK")
    for _ in range(2):
        run()
        assert (worn("hair"), worn("shoes"), len(stout.material_slots)) == (dyed, clay, 3)
        assert shader_images(worn("top"))
    stout.patchloom_steering.rules.clear()
    run()
    assert worn("hair") == worn("shoes") == worn("top")


def test_a_new_seed_changes_one_duplicate_and_later_runs_keep_it(scene, stout):
    twin = stout.copy()
    scene.collection.objects.link(twin)

    def tops():
        return [median_colours(look(member), "Stout")["top"].tolist() for member in (stout, twin)]

    twin.select_set(True)
    run()
    before = tops()
    stout.select_set(False)
    run(reseed=True)
    after = tops()
    stout.select_set(True)
    run()
    assert after[0] == before[0] and after[1] != before[1] and tops() == after


def test_a_rule_that_cannot_be_met_is_named_and_changes_nothing(stout):
    add_rule(stout, source="GROUP", name="Gone", action="LOCK")
    before = inventory()
    with pytest.raises(RuntimeError, match="Stout: a rule needs the vertex group 'Gone'"):
        run()
    assert inventory() == before and not stout.data.uv_layers


def look_at_fish(scene, width):
    scene.world = bpy.data.worlds.new("White")
    scene.world.color, scene.world.use_nodes = (1, 1, 1), False
    bpy.ops.object.camera_add(location=(width / 2 - 1.5, -9, 0), rotation=(np.pi / 2, 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", width
    scene.render.resolution_x, scene.render.resolution_y = 40 * width, 60


def test_udim_tiles_are_kept_and_survive_saving(scene, cycles, tmp_path):
    add_examples([example("perch")])
    [part] = example("tang").parts
    offsets = np.where(part.corners[:, :, 0].mean(axis=1)[:, None, None] > 0, (1, 0), (2, 1))
    tiled, plain = (
        add_mesh(Mesh([dataclasses.replace(part, uv=uv)], name), scene.collection)
        for name, uv in (("tiled", part.uv + offsets), ("plain", part.uv))
    )
    plain.location.x = 3
    look_at_fish(scene, 6)
    for member in (tiled, plain):
        member.select_set(True)
    run(variety=0)
    [image] = shader_images(tiled.active_material)
    assert [tile.number for tile in image.tiles] == [1002, 1013] and len(tiled.data.uv_layers) == 1
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "tiles.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "tiles.blend"))
    left, right = np.split(cycles().astype(int), 2, axis=1)
    inside = right[..., 3] == 255
    assert right[inside, :3].std() > 15 and np.abs(left - right)[inside].mean() < 4


def two_part_fish():
    collection, [whole] = bpy.data.collections.new("Source"), fish(OTHER).parts
    is_upper = whole.corners[:, :, 1].mean(axis=1) > 0
    return collection, [
        add_mesh(Mesh([dataclasses.replace(whole, faces=whole.faces[some])], name), collection)
        for name, some in (("back", is_upper), ("belly", ~is_upper))
    ]


def scatter(scene, kind, source):
    """Put four instances of a collection or an object in a row, and return what to select."""
    if kind == "empties":
        made = [bpy.data.objects.new(f"Instance {n}", None) for n in range(4)]
        for number, empty in enumerate(made):
            empty.instance_type, empty.instance_collection = "COLLECTION", source
            empty.location.x = 3 * number
    else:
        points = bpy.data.meshes.new("Points")
        points.from_pydata([(3 * n, 0, 0) for n in range(4)], [], [])
        made, tree = (
            [bpy.data.objects.new("Points", points)],
            bpy.data.node_groups.new("Scatter", "GeometryNodeTree"),
        )
        for side in ("INPUT", "OUTPUT"):
            tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
        kinds = (
            "NodeGroupInput",
            f"GeometryNode{kind}Info",
            "GeometryNodeInstanceOnPoints",
            "NodeGroupOutput",
        )
        start, info, spread, end = (tree.nodes.new(name) for name in kinds)
        info.inputs[0].default_value = source
        tree.links.new(start.outputs[0], spread.inputs["Points"])
        tree.links.new(
            info.outputs["Geometry" if kind == "Object" else 0], spread.inputs["Instance"]
        )
        tree.links.new(spread.outputs[0], end.inputs[0])
        made[0].modifiers.new("Scatter", "NODES").node_group = tree
    for member in made:
        scene.collection.objects.link(member)
    return made


@pytest.mark.parametrize("kind", ["empties", "Collection", "Object"])
def test_instances_stay_instances_and_all_parts_of_each_show_one_variant(scene, cycles, kind):
    pairs = ("perch", (230, 0, 0)), ("trout", (0, 0, 230))
    add_examples(
        Mesh(
            [
                dataclasses.replace(
                    example(name).parts[0], maps={"colour": np.full((4, 4, 3), colour, "u1")}
                )
            ],
            name,
        )
        for name, colour in pairs
    )
    source = (
        add_mesh(fish(OTHER), bpy.data.collections.new("Source"))
        if kind == "Object"
        else two_part_fish()[0]
    )
    look_at_fish(scene, 12)
    for member in scatter(scene, kind, source):
        member.select_set(True)
    objects = set(bpy.data.objects)
    for _ in range(2):
        run(size=64)
    assert set(bpy.data.objects) == objects and all(len(m.modifiers) <= 2 for m in objects)
    redness = []
    for picture in np.split(cycles().astype(int), 4, axis=1):
        red, _, blue, _ = picture[picture[..., 3] == 255].T
        assert np.abs(red - blue).mean() > 50
        redness.append(np.mean(red > blue))
    assert redness in ([0, 1, 0, 1], [1, 0, 1, 0])


def test_the_sample_crowd_has_no_two_alike(scene):
    bpy.ops.patchloom.load_sample(sample="people")
    crowd = bpy.context.view_layer.objects.selected[:]
    bpy.ops.patchloom.imagemap(examples="Example People", quality="DRAFT")
    looks = [median_colours(look(member), member.data.name) for member in crowd]
    outfits = np.array([[*one["top"], *one["trousers"], *one["skin"]] for one in looks])
    gaps = np.abs(outfits[:, None] - outfits).max(axis=2) + np.eye(len(crowd))
    assert len(crowd) == 8 and gaps.min() > 0.08


def test_the_cast_of_the_panel_and_the_names_of_materials_count(scene, stout):
    for name in ("Skin", "Cloth"):
        stout.data.materials.append(bpy.data.materials.new(name))
    first = len(stout.data.materials) - 2
    is_bare = np.isin(materials("Stout"), ("skin", "shoes"))
    stout.data.polygons.foreach_set("material_index", np.where(is_bare, first, first + 1))
    assert run(
        cast_colours=[{"name": "", "part": "top", "colour": (1, 0, 1), "share": 1, "uniform": 1}]
    ) == {"FINISHED"}
    stout.data.polygons.foreach_set("material_index", np.zeros(len(is_bare), int))
    found = median_colours(look(stout), "Stout")
    assert colour_distance(found["top"], rgb("ff00ff")) < 10
    assert colour_distance(found["shoes"], found["skin"]) < 5


def test_select_doubtful_picks_the_misfit(scene, stout):
    misfit = add_mesh(example("perch"), scene.collection)
    misfit.select_set(True)
    run(size=32)
    assert bpy.ops.patchloom.select_doubtful() == {"FINISHED"}
    assert list(bpy.context.view_layer.objects.selected) == [misfit]


def test_fbx_and_usd_are_read_and_written_with_rig_and_texture(scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mesh("Plum.glb", person("Plum"))
    write_rigged("bowing.gltf")
    bpy.ops.import_scene.gltf(filepath="bowing.gltf")
    (tmp_path / "in").mkdir()
    bpy.ops.export_scene.fbx(filepath="in/bowing.fbx", use_selection=True)
    (tmp_path / "in/broken.usda").write_text("no scene")
    before = inventory()
    line = "--examples Plum.glb --size 128 --workers 1 --quiet"
    assert main(f"imagemap in -o usd --mesh-format usd {line}".split()) == 2
    assert main(f"imagemap usd/bowing.usdz -o fbx --mesh-format fbx {line}".split()) == 0
    assert inventory() == before
    (tmp_path / "fbx/bowing.glb").unlink()
    assert main(f"imagemap usd/bowing.usdz -o fbx --mesh-format fbx {line}".split()) == 2
    bpy.ops.import_scene.fbx(filepath="fbx/bowing.fbx")
    body = max(
        (o for o in bpy.context.selected_objects if o.type == "MESH"),
        key=lambda o: len(o.data.polygons),
    )
    assert body.find_armature()
    [image] = shader_images(body.active_material)
    assert tuple(image.size) == (128, 128)
