"""Carve on what is in the scene, which starts from Blender's factory settings."""

import bpy
import numpy as np
import pytest
from scipy import ndimage

import dimple
from addon.scene.image.pixels import read_pixels
from addon.scene.image.view_transform import use_plain_view
from blends import add_camera, inventory, rendered, select_only
from patchloom import read_map, write_map
from patchloom.cli import main
from patchloom.imaging.image import to_linear, to_premultiplied
from samples import paints
from scripts.tour import press, wait


def aim(camera, place, at=(0, 0, 0.5)):
    camera.location = place
    camera.rotation_euler = (
        (camera.location - type(camera.location)(at)).to_track_quat("Z", "Y").to_euler()
    )


@pytest.fixture
def monkey(factory):
    """It stands in light that is brighter than white."""
    bpy.ops.mesh.primitive_monkey_add(size=1, location=(0, 0, 0.5))
    bpy.ops.object.shade_smooth()
    bpy.context.object.active_material = paints.mottled("#c08020", "#f0e060", 3)
    factory.objects["Light"].data.energy = 5000
    aim(factory.camera, (1.3, -2, 1.3))
    return bpy.context.object


def compare(ours, truth, inside):
    """Return the PSNR and the largest mean error of a channel."""
    errors = ours[inside, :3].astype(float) - truth[inside, :3]
    return 10 * np.log10(255**2 / np.mean(errors**2)), np.abs(errors.mean(axis=0)).max()


def test_one_click_captures_the_selection_as_it_looks_under_any_view_transform(
    factory, monkey, cycles
):
    before, things = cycles(), inventory()
    bpy.ops.patchloom.carve(resolution=64)
    model = factory.patchloom_view.model
    assert np.allclose(model.dimensions, monkey.dimensions, rtol=0.05)
    assert inventory()["cameras"] == things["cameras"]
    assert np.array_equal(cycles(), before)

    factory.cycles.samples = 64
    for _ in ("AgX", "Standard"):
        factory.render.engine = "CYCLES"
        truth = cycles()
        factory.render.engine = "PATCHLOOM"
        ours = cycles()
        inside = ndimage.binary_erosion(ours[..., 3] == 255, iterations=2)
        for picture in (ours, rendered()):
            psnr, bias = compare(picture, truth, inside)
            assert psnr > 25 and bias < 3
        use_plain_view(factory)

    factory.view_settings.exposure = -2  # What was above 1 now shows.
    factory.render.engine = "CYCLES"
    truth = cycles()
    is_bright = inside & (truth[..., 0] > 150)
    assert is_bright.sum() > 30
    monkey.hide_render = True
    for kind, arguments in (
        ("MESH", {"faces": 4000, "texture_size": 256, "light": "keep"}),
        ("VOLUME", {}),
    ):
        bpy.ops.patchloom.export(kind=kind, **arguments)
        assert compare(cycles(), truth, is_bright)[1] < 12
        bpy.data.objects.remove(factory.patchloom_export.result)


def test_a_plain_hollow_is_found_from_the_rendered_depth(factory):
    bpy.ops.mesh.primitive_cylinder_add(radius=0.5, depth=0.6, location=(0, 0, 0.3))
    cup = bpy.context.object
    bpy.ops.mesh.primitive_cylinder_add(radius=0.4, depth=1, location=(0, 0, 0.65))
    cup.modifiers.new("Hollow", "BOOLEAN").object = bpy.context.object
    bpy.context.object.hide_render = True
    cup.active_material = bpy.data.materials.new("Glow")
    cup.active_material.use_nodes = True
    tree = cup.active_material.node_tree
    tree.links.new(
        tree.nodes.new("ShaderNodeEmission").outputs[0], tree.get_output_node("ALL").inputs[0]
    )
    bpy.data.collections.new("Cup").objects.link(cup)
    select_only()
    bpy.ops.patchloom.carve(subject="Cup", resolution=48)
    bpy.context.view_layer.update()
    is_hit, place, *_ = factory.patchloom_view.model.ray_cast((0.1, 0, 2), (0, 0, -1))
    assert is_hit and place.z == pytest.approx(0.15, abs=0.05)


def test_one_moving_camera_serves_as_many(factory, monkey, capfd):
    factory.frame_end = 10
    for frame in range(1, 11):
        aim(
            factory.camera,
            (3 * np.cos(0.63 * frame), 3 * np.sin(0.63 * frame), 0.6 + frame % 2 * 2),
        )
        for path in ("location", "rotation_euler"):
            factory.camera.keyframe_insert(path, frame=frame)
    factory.frame_set(4)
    bpy.ops.patchloom.carve(render_photos=True, resolution=48)
    assert "from 10 photos" in capfd.readouterr().out and factory.frame_current == 4
    assert np.allclose(factory.patchloom_view.model.dimensions, monkey.dimensions, rtol=0.12)


def test_with_nothing_chosen_the_floor_is_left_out(factory, monkey):
    rig = bpy.data.collections.new("Rig")
    factory.collection.children.link(rig)
    for number in range(10):
        camera = add_camera(dimple.camera(0, 0), rig)
        camera.data.lens = 50
        aim(camera, (3 * np.cos(0.63 * number), 3 * np.sin(0.63 * number), 1 + number % 2 * 1.8))
    factory.render.resolution_x = factory.render.resolution_y = 160
    select_only()
    bpy.ops.patchloom.carve(collection="Rig", render_photos=True, resolution=48)
    assert np.allclose(factory.patchloom_view.model.dimensions, monkey.dimensions, rtol=0.2)


def test_a_cancel_and_an_error_leave_the_scene_as_it_was(factory, monkey):
    def state():
        flags = [(obj.visible_camera, obj.hide_render) for obj in factory.objects]
        render = factory.render
        things = inventory() | {"images": None}
        return things, flags, render.film_transparent, render.resolution_x, factory.camera

    before = state()
    run = press("carve", resolution=32)
    wait(run, until=lambda: run.stage == "Rendering photos" and run.done > 0.002)
    run.cancel()
    assert run.outcome == "CANCELLED" and state() == before
    select_only()
    with pytest.raises(RuntimeError, match="Select what is to be captured"):
        bpy.ops.patchloom.carve(render_photos=True)
    assert state() == before


def test_exr_photos_keep_their_light_through_the_command_and_through_blender(
    scene, capture, photos, tmp_path
):
    for photo in photos:
        linear = photo.pixels / np.float32(255)
        linear[..., :3] = 6 * to_linear(linear[..., :3])
        write_map(capture / f"images/{photo.camera.name}.exr", to_premultiplied(linear))
        (capture / f"images/{photo.camera.name}.png").unlink()
    cameras = capture / "transforms.json"
    cameras.write_text(cameras.read_text().replace(".png", ".exr"))
    truth = read_map(capture / f"images/{photos[0].camera.name}.exr")
    inside = ndimage.binary_erosion(photos[0].mask, iterations=2)
    assert truth[inside].max() > 3

    model, views = str(tmp_path / "model.npz"), tmp_path / "views"
    assert main(["carve", str(capture), "--resolution", "32", "-o", model]) == 0
    assert (
        main(["view", model, "--cameras", str(cameras), "--format", "exr", "-o", str(views)]) == 0
    )
    bpy.ops.patchloom.import_capture(filepath=str(capture), set_resolution=True)
    bpy.ops.patchloom.carve(resolution=32)
    scene.render.engine, scene.camera = "PATCHLOOM", scene.objects[photos[0].camera.name]
    scene.render.image_settings.file_format = "OPEN_EXR"
    scene.render.filepath = str(tmp_path / "render.exr")
    bpy.ops.render.render(write_still=True)
    for file in (views / f"{photos[0].camera.name}.exr", tmp_path / "render.exr"):
        assert np.mean(np.abs(read_map(file) - truth)[inside]) < 0.03 * truth[inside].mean()


def test_an_imported_capture_holds_nothing_that_its_masks_hide(scene, capture, photos):
    for photo in photos:
        secret = np.where(photo.pixels[..., 3:] > 0, photo.pixels, np.uint8([9, 99, 199, 0]))
        write_map(capture / f"images/{photo.camera.name}.png", secret)
    bpy.ops.patchloom.import_capture(filepath=str(capture))
    for photo in photos:
        pixels = read_pixels(bpy.data.images[photo.camera.name])
        assert not pixels[photo.pixels[..., 3] == 0].any() and pixels[photo.mask].any()
