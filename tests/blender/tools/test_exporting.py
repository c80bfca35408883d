"""What Make Image-Maps leaves must look the same after an export and an import."""

import dataclasses

import bpy
import numpy as np
import pytest

from addon.scene.material.nodes import shader_images
from fishes import OTHER
from patchloom import Mesh
from samples.aquarium import add_fish
from samples.fish import example, fish

FORMATS = {
    "fbx": {"path_mode": "COPY", "embed_textures": True},
    "gltf": {},
}


@pytest.fixture(autouse=True)
def examples(scene):
    add_fish(example("perch"), bpy.data.collections.new("Examples"))
    scene.render.resolution_x, scene.render.resolution_y = 128, 64
    bpy.ops.object.camera_add(location=(0, -4, 0), rotation=(np.pi / 2, 0, 0))
    scene.camera = bpy.context.object
    scene.camera.select_set(False)
    scene.collection.children.link(bpy.data.collections["Examples"])
    bpy.data.collections["Examples"].objects[0].location.y = -50


@pytest.fixture
def colours(cycles):
    """Render each material's base colour, unlit."""

    def render():
        shaders = [
            node
            for material in bpy.data.materials
            for node in material.node_tree.nodes
            if node.type == "BSDF_PRINCIPLED"
        ]
        made = [
            shader.id_data.links.new(link.from_socket, shader.inputs["Emission Color"])
            for shader in shaders
            for link in shader.inputs["Base Color"].links
        ]
        for shader in shaders:
            shader.inputs["Emission Strength"].default_value = 1
        picture = cycles().astype(int)
        for link in made:
            link.id_data.links.remove(link)
        for shader in shaders:
            shader.inputs["Emission Strength"].default_value = 0
        return picture

    return render


def target(scene, uv_of):
    [part] = example("tang").parts
    made = add_fish(Mesh([dataclasses.replace(part, uv=uv_of(part))], "target"), scene.collection)
    made.select_set(True)
    return made


def run(**options):
    bpy.ops.patchloom.imagemap(examples="Examples", size=128, **options)


def assert_survives(colours, kind, tmp_path):
    before = colours()
    path = str(tmp_path / ("a.glb" if kind == "gltf" else "a.fbx"))
    getattr(bpy.ops.export_scene, kind)(filepath=path, use_selection=True, **FORMATS[kind])
    bpy.data.batch_remove([obj for obj in bpy.data.objects if obj.type != "CAMERA"])
    bpy.data.batch_remove([*bpy.data.materials, *bpy.data.images])
    getattr(bpy.ops.import_scene, kind)(filepath=path)
    inside = before[..., 3] == 255
    assert before[inside, :3].std() > 15
    assert np.abs(colours() - before)[inside].mean() < 2


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("locks", [False, True])
def test_a_fresh_uv_map_beside_an_old_one(scene, colours, tmp_path, kind, locks):
    made = target(scene, lambda part: part.uv)
    original = colours()
    if locks:
        rule = made.patchloom_steering.rules.add()
        rule.source, rule.name, rule.action = "GROUP", "Kept", "LOCK"
        kept = [vertex.index for vertex in made.data.vertices if vertex.co.x > 0]
        made.vertex_groups.new(name="Kept").add(kept, 1, "REPLACE")
    run(uvs="fresh")
    change = np.abs(colours() - original).mean(axis=(0, 2))
    assert change[:60].mean() > 1 and (change[72:].mean() < 0.1) == locks
    assert_survives(colours, kind, tmp_path)


@pytest.mark.parametrize("is_saved", [False, True])
def test_udim_tiles_reach_a_glb(scene, colours, tmp_path, is_saved):
    target(scene, lambda part: part.uv + (part.corners[:, :1, :1] > 0) * np.array([1, 0]))
    run()
    if is_saved:
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
        [image] = shader_images(bpy.data.objects["target"].active_material)
        assert image.filepath.startswith("//patchloom_textures") and len(image.packed_files) == 2
    assert_survives(colours, "gltf", tmp_path)


def test_a_collection_instance_reaches_a_glb(scene, colours, tmp_path):
    add_fish(fish(OTHER), source := bpy.data.collections.new("Source"))
    for name, y in (("Seen", 0), ("Behind", -20)):
        instance = bpy.data.objects.new(name, None)
        instance.instance_type, instance.instance_collection = "COLLECTION", source
        instance.location.y = y
        scene.collection.objects.link(instance)
        instance.select_set(True)
    run()
    bpy.data.objects["Seen"]["patchloom_variant"] = 0.0
    assert_survives(colours, "gltf", tmp_path)


def test_an_active_volume_changes_nothing(scene):
    made = target(scene, lambda part: part.uv)
    scene.collection.objects.link(fog := bpy.data.objects.new("Fog", bpy.data.volumes.new("Fog")))
    bpy.context.view_layer.objects.active = fog
    run()
    assert "BSDF_PRINCIPLED" in {node.type for node in made.active_material.node_tree.nodes}
    assert len(shader_images(made.active_material)) == 1
