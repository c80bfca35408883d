"""The render engine, and models that are taken away as meshes and volumes."""

import time

import bpy
import numpy as np
import pytest

import addon
import dimple
from addon.scene.material.nodes import node_of_type
from addon.scene.scratch.render import choose_format
from addon.tools.freeview.engine import PatchloomEngine
from addon.tools.freeview.viewport import Viewport
from blends import add_camera, rendered
from evaluation.pictures import psnr_on_white
from patchloom import read_depth
from patchloom.imaging.image import to_rgba

NEW = dimple.camera(20, 40)


@pytest.fixture
def engine(scene, carved):
    scene.render.engine = "PATCHLOOM"


def test_a_photos_camera_gives_back_that_photo(scene, engine, photos, cycles):
    scene.camera = scene.objects[photos[1].camera.name]
    assert psnr_on_white(cycles(), photos[1].pixels) > 40


def test_an_animation_obeys_the_output_settings_and_has_depth(scene, engine, carved, tmp_path):
    for frame, x in ((1, 0), (2, 0.4)):
        carved.location.x = x
        carved.keyframe_insert("location", frame=frame)
    carved.scale, scene.frame_end = (0.5, 0.5, 0.5), 2
    scene.render.resolution_percentage, scene.view_layers[0].use_pass_z = 50, True
    scene.render.filepath = str(tmp_path / "shot_")
    choose_format(scene, "MULTI_LAYER_IMAGE", "OPEN_EXR_MULTILAYER", "32")
    bpy.ops.render.render(animation=True)
    for frame, x in ((1, 0), (2, 0.4)):
        depth = read_depth(tmp_path / f"shot_{frame:04d}.exr")
        assert depth.shape == (48, 48) and depth[0, 0] > 1e9
        camera = NEW.resized(48, 48)
        origins, directions = camera.rays(np.dstack(np.indices((48, 48))[::-1]) + 0.5)
        points = origins + directions * (depth / (directions @ camera.pose[:3, 2]))[..., None]
        radii = np.linalg.norm(points[depth < 1e9] - (x, 0, 0), axis=1)
        assert len(radii) > 100 and np.median(radii) == pytest.approx(0.5, abs=0.03)


def test_the_compositor_gets_the_render(scene, engine, cycles):
    plain = cycles()
    if bpy.app.version >= (5, 0):
        tree = scene.compositing_node_group = bpy.data.node_groups.new("C", "CompositorNodeTree")
        tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
        output = tree.nodes.new("NodeGroupOutput")
    else:
        scene.use_nodes = True
        (tree := scene.node_tree).nodes.clear()
        output = tree.nodes.new("CompositorNodeComposite")
    layers, flip = tree.nodes.new("CompositorNodeRLayers"), tree.nodes.new("CompositorNodeFlip")
    if "Flip X" in flip.inputs:
        flip.inputs["Flip X"].default_value = True
    tree.links.new(layers.outputs["Image"], flip.inputs[0])
    tree.links.new(flip.outputs[0], output.inputs[0])
    assert psnr_on_white(cycles(), plain[:, ::-1]) > 50 > 30 > psnr_on_white(plain, plain[:, ::-1])


def test_a_border_is_that_part_of_the_frame(scene, engine, cycles):
    whole, render = cycles(), scene.render
    render.use_border = render.use_crop_to_border = True
    render.border_min_x, render.border_max_x, render.border_min_y = 0.25, 0.75, 0.5
    assert np.array_equal(cycles(), whole[:48, 24:72])


def test_the_nearer_of_two_models_hides_the_other(scene, engine, carved, cycles):
    alone, twin = cycles(), carved.copy()
    twin.location = -0.5 * NEW.position + (0, 1.2, 0)
    scene.collection.objects.link(twin)
    both, is_solid = cycles(), alone[..., 3] == 255
    assert np.array_equal(both[is_solid], alone[is_solid])
    assert (both[..., 3] > 127).sum() > 1.03 * (alone[..., 3] > 127).sum()


@pytest.mark.parametrize("kind", ["PERSP", "ORTHO"])
def test_a_viewport_shows_the_visible_models_through_its_matrices(
    scene, engine, carved, cycles, kind
):
    scene.camera.data.type, scene.camera.data.shift_x, scene.camera.data.shift_y = kind, 0.1, -0.2
    carved.rotation_euler.z, carved.scale = 1, (0.8, 0.8, 0.8)
    scene.collection.objects.link(hidden := carved.copy())
    hidden.location.x, hidden.hide_viewport, hidden.hide_render = 1, True, True
    truth, graph = cycles(), bpy.context.evaluated_depsgraph_get()
    view = scene.camera.calc_matrix_camera(graph, x=96, y=96), scene.camera.matrix_world.inverted()
    viewport = Viewport(PatchloomEngine)
    viewport.update(graph, None)
    viewport.follow(view, (96, 96), scene)
    deadline = time.monotonic() + 300
    while not viewport.live.is_settled and time.monotonic() < deadline:
        viewport.live.poll(0.01)
    assert psnr_on_white(to_rgba(viewport.live.frame.pixels[::-1]), truth) > 38
    viewport.follow(view, (96, 96), scene)
    assert viewport.live.is_settled


def test_a_scene_without_a_model_is_told_so(scene):
    scene.render.engine, scene.camera = "PATCHLOOM", add_camera(NEW)
    with pytest.raises(RuntimeError, match="no model"):
        bpy.ops.render.render()


@pytest.mark.parametrize(("kind", "least"), [("MESH", 22), ("VOLUME", 19)])
def test_an_export_renders_in_cycles_after_a_move_without_the_add_on(
    scene, carved, cycles, tmp_path, kind, least
):
    carved.location.z = 0.2
    truth = rendered()
    bpy.ops.patchloom.export(kind=kind, faces=3000, texture_size=256, light="keep")
    bpy.data.objects.remove(carved)
    (tmp_path / "work").mkdir()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "work/ball.blend"))
    addon.unregister()
    try:
        moved = (tmp_path / "work").rename(tmp_path / "moved")
        bpy.ops.wm.open_mainfile(filepath=str(moved / "ball.blend"))
        assert psnr_on_white(cycles(), truth) > least
    finally:
        addon.register()


def test_blender_imports_an_exported_glb_where_the_object_was(carved, cycles, tmp_path):
    bpy.ops.patchloom.export(
        filepath=str(tmp_path / "ball.glb"), faces=3000, texture_size=256, light="keep"
    )
    bpy.data.objects.remove(carved)
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "ball.glb"))
    assert psnr_on_white(cycles(), dimple.photograph(NEW).pixels) > 24


def test_a_light_mesh_with_its_normal_map_is_shaded_as_the_dense_one(
    scene, carved, cycles, tmp_path
):
    bpy.ops.object.light_add(type="SUN", rotation=(1.2, 0, 2))
    carved.hide_render = True

    def render_in_clay(obj, has_map):
        tree = obj.active_material.node_tree
        shader = node_of_type(tree.nodes, "BSDF_PRINCIPLED")
        for name in ("Base Color", *["Normal"] * (not has_map)):
            tree.links.remove(shader.inputs[name].links[0])
        picture = cycles()
        bpy.data.objects.remove(obj)
        return picture

    def make(faces):
        bpy.ops.patchloom.export(faces=faces, texture_size=256)
        return scene.patchloom_export.result

    truth = render_in_clay(make(100_000), False)
    plain, mapped = (render_in_clay(make(200), has_map) for has_map in (False, True))
    bpy.ops.patchloom.export(filepath=str(tmp_path / "ball.glb"), faces=200, texture_size=256)
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "ball.glb"))
    imported = render_in_clay(bpy.context.object, True)
    inside = (truth[..., 3] == 255) & (plain[..., 3] == 255)
    errors = [
        np.abs(each.astype(int) - truth)[inside, 0].mean() for each in (plain, mapped, imported)
    ]
    assert max(errors[1:]) < 0.75 * errors[0]


def test_a_mesh_stands_on_the_origin_at_its_height_with_hidden_levels(scene, carved):
    carved.location, carved.scale = (3, 2, 1), (2, 2, 2)
    bpy.ops.patchloom.export(faces=2000, texture_size=64, height=0.5, origin="base", lods=1)
    made, lighter = (
        scene.objects[f"{carved.name.removesuffix(' Model')} Mesh_LOD{n}"] for n in (0, 1)
    )
    bpy.context.view_layer.update()
    heights = [(made.matrix_world @ vertex.co).z for vertex in made.data.vertices]
    assert (min(heights), max(heights)) == pytest.approx((0, 0.5), abs=1e-5)
    assert lighter.hide_render and lighter.active_material == made.active_material
