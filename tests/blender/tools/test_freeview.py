import shutil

import bpy
import numpy as np
import pytest
from mathutils import Matrix

import dimple
from addon.scene.image.pixels import read_pixels
from blends import add_camera, inventory, rendered
from evaluation.pictures import psnr_on_white
from patchloom import read_image

NEW = dimple.camera(20, 40)


def test_import_gives_each_camera_its_photo_and_leaves_the_settings(scene, capture, photos):
    bpy.ops.patchloom.import_capture(filepath=str(capture / "transforms.json"))
    assert (scene.render.resolution_x, scene.render.resolution_y) == (1920, 1080)
    for photo in photos:
        lens = scene.objects[photo.camera.name].data
        assert lens.show_background_images
        assert np.array_equal(read_pixels(lens.background_images[0].image), photo.pixels)


@pytest.mark.parametrize(("method", "least"), [("best", 27), ("voxels", 25), ("sawada", 17)])
def test_a_new_camera_sees_the_object(carved, method, least):
    assert psnr_on_white(rendered(method=method, patch=9), dimple.photograph(NEW).pixels) > least


def test_the_object_shows_the_model_in_colour(carved, cycles):
    assert psnr_on_white(cycles(), dimple.photograph(NEW).pixels) > 22


def test_views_follow_the_object_when_it_is_moved_turned_and_stretched(carved):
    carved.location, carved.rotation_euler, carved.scale = (0.2, 0.3, 0), (0.3, 0, 1), (0.6, 0.9, 1)
    pixels = rendered()
    truth = dimple.photograph(NEW.moved(np.linalg.inv(carved.matrix_world)))
    assert psnr_on_white(pixels, truth.pixels) > 27


def test_model_photos_and_views_survive_in_the_blend_alone(carved, capture, photos, tmp_path):
    before, name = rendered(), bpy.context.scene.patchloom_view.result.name
    rendered(method="voxels")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "work.blend"))
    shutil.rmtree(capture)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "work.blend"))
    assert np.array_equal(read_pixels(bpy.data.images[name]), before)
    assert np.array_equal(rendered(), before)
    assert np.array_equal(read_pixels(bpy.data.images[photos[0].camera.name]), photos[0].pixels)


def test_a_frame_range_follows_keys_and_markers_and_overwrites_nothing(scene, carved, tmp_path):
    first, other = scene.camera, dimple.camera(200, 10)
    for frame, x in ((2, 0), (3, 0.3), (4, 0)):
        carved.location.x = x
        carved.keyframe_insert("location", frame=frame)
    scene.timeline_markers.new("A", frame=1).camera = first
    scene.timeline_markers.new("B", frame=4).camera = add_camera(other)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "work.blend"))
    for _ in range(2):
        bpy.ops.patchloom.render_view(animation=True, frame_start=2, frame_end=4)
    assert (scene.frame_current, scene.camera) == (1, first)
    image = scene.patchloom_view.result
    assert (image.source, image.filepath[:2]) == ("SEQUENCE", "//")
    files = sorted((tmp_path / "patchloom_views").iterdir())
    assert len(files) == 6
    views = (NEW, NEW.moved(np.array(Matrix.Translation((-0.3, 0, 0)))), other)
    for file, view in zip(files, views, strict=False):
        assert psnr_on_white(read_image(file), dimple.photograph(view).pixels) > 24


def test_photos_can_be_rendered_from_the_scene_which_stays_as_it_was(scene, cycles):
    bpy.ops.mesh.primitive_monkey_add()
    bpy.ops.object.light_add(type="SUN", rotation=(0.5, 0.4, 0))
    rig = bpy.data.collections.new("Rig")
    scene.collection.children.link(rig)
    for number in range(8):
        add_camera(dimple.camera(45 * number, 15 + 30 * (number % 2), zoom=1.2), rig)
    scene.camera = camera = add_camera(dimple.camera(-70, 30, zoom=1.2))
    scene.timeline_markers.new("Shot", frame=1).camera = camera
    scene.render.resolution_x = scene.render.resolution_y = 96
    truth, scene.render.film_transparent = cycles(), False
    bpy.ops.patchloom.carve(collection="Rig", render_photos=True, resolution=48)
    assert psnr_on_white(rendered(), truth) > 24
    assert (scene.camera, scene.render.film_transparent, len(bpy.data.scenes)) == (camera, False, 1)
    assert bpy.context.object.name == "Sun"


def test_a_float_photo_reads_as_its_eight_bit_twin(scene, photos, tmp_path):
    bpy.ops.mesh.primitive_monkey_add()
    bpy.ops.object.light_add(type="SUN")
    scene.camera, scene.render.resolution_percentage = add_camera(NEW), 5
    bpy.ops.render.render()
    for name, kind, depth in (
        ("a.png", "PNG", "8"),
        ("b.png", "PNG", "16"),
        ("c.exr", "OPEN_EXR", "32"),
    ):
        scene.render.image_settings.file_format = kind
        scene.render.image_settings.color_depth = depth
        bpy.data.images["Render Result"].save_render(str(tmp_path / name))
        pixels = read_pixels(bpy.data.images.load(str(tmp_path / name)))
        assert psnr_on_white(pixels, read_image(tmp_path / "a.png")) > 50


def lose_photo(cameras):
    image = bpy.data.images.new("Lost", 1, 1)
    image.source, image.filepath = "FILE", "//nowhere.png"
    for camera in cameras[1:]:
        camera.data.background_images[0].image = image


def turn_round(cameras):
    for camera in cameras:
        camera.matrix_world = camera.matrix_world @ Matrix.Diagonal((1, -1, -1, 1))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda cameras: [c.data.background_images.clear() for c in cameras], "has no photo"),
        (lose_photo, "nowhere.png is missing"),
        (lambda cameras: bpy.data.batch_remove(cameras[1:]), "at least two cameras"),
        (turn_round, "axis convention"),
    ],
)
def test_a_carve_that_fails_says_why_and_leaves_the_scene_as_it_was(imported, spoil, cause):
    spoil(list(imported.objects))
    before = inventory()
    with pytest.raises(RuntimeError, match=cause) as failure:
        bpy.ops.patchloom.carve()
    assert "Traceback" not in str(failure.value)
    assert inventory() == before


def test_an_import_that_fails_leaves_the_scene_as_it_was(scene, capture):
    (capture / "images/at_320_60.png").write_bytes(b"nothing")
    before = inventory()
    with pytest.raises(RuntimeError, match=r"at_320_60\.png: this is not a picture"):
        bpy.ops.patchloom.import_capture(filepath=str(capture), set_resolution=True)
    assert (inventory(), scene.render.resolution_x) == (before, 1920)


def test_a_damaged_or_absent_model_is_reported(carved):
    carved.data["patchloom_model"]["patchloom_npz"] = b"PK"
    with pytest.raises(RuntimeError, match="damaged model"):
        bpy.ops.patchloom.render_view()
    bpy.data.objects.remove(carved)
    with pytest.raises(RuntimeError, match="no model"):
        bpy.ops.patchloom.render_view()
