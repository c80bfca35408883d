"""From photos or a movie with one button, and the imports beside it."""

import bpy
import numpy as np
import pytest
from mathutils import Matrix

import dimple
import tabletop
from addon.scene.camera.convert import render_camera
from addon.scene.image.pixels import read_pixels
from blends import add_camera, inventory, rendered
from evaluation.pictures import psnr_on_white
from patchloom import load_model, read_cameras, save_model, view
from patchloom.formats.camera.transforms_json import write_transforms
from scripts.tour import press, wait


def test_one_button_makes_cameras_and_a_model_and_a_stroke_corrects_it(scene, tmp_path):
    truths = tabletop.capture(18, 256, beside=tabletop.BESIDE)[:9]
    folder = tabletop.write_photos(tmp_path / "two 球", truths)
    bpy.ops.patchloom.carve_photos(filepath=str(folder), resolution=40)
    assert len(scene.patchloom_carve.collection.objects) == len(truths)
    assert (scene.patchloom_view.model.name, scene.patchloom_carve.masks) == (
        "two 球 Model",
        "subject",
    )
    scene.render.resolution_x = scene.render.resolution_y = 256
    x, y = truths[0].camera.project(tabletop.BESIDE)[0].astype(int)
    alpha = rendered(camera="00")[..., 3]
    assert min(alpha[y, x], alpha[128, 128]) > 240
    assert alpha[200:].max() == 0

    bpy.ops.patchloom.paint_strokes(camera="00")
    image = bpy.data.images["Strokes 00"]
    pixels = np.array(image.pixels).reshape(image.size[1], -1, 4)
    pixels[::-1][y - 16 : y + 16, x - 2 : x + 8] = 1, 0, 0, 1
    image.pixels = pixels.ravel()
    bpy.ops.patchloom.carve(collection="two 球", resolution=40, masks="subject")
    alpha = rendered(camera="00")[..., 3]
    assert alpha[y, x] < 16 < 240 < alpha[128, 128]


@pytest.mark.parametrize(("clockwise", "hlg"), [(90, False), (180, True)])
def test_blender_decodes_a_phones_movie(scene, tmp_path, clockwise, hlg):
    frames = tabletop.walk()[:24:2]
    movie = tabletop.write_movie(tmp_path / "clip.mov", frames, clockwise, hlg)
    scene.frame_current = 7
    bpy.ops.patchloom.import_capture(filepath=str(movie))
    cameras = bpy.data.collections["clip"].objects
    assert (len(cameras) > 8, len(bpy.data.scenes), scene.frame_current) == (True, 1, 7)
    for camera in cameras:
        pixels = read_pixels(camera.data.background_images[0].image)[70:150, 60:130, :3]
        truth = frames[int(camera.name) - 1][70:150, 60:130].astype(int)
        assert np.abs(pixels - truth).mean() < 6


def test_failure_and_cancel_leave_the_file_as_it_was(scene, tmp_path):
    folder = tabletop.write_photos(tmp_path / "few", tabletop.capture()[:2])
    (tmp_path / "broken.mp4").write_bytes(b"not a movie")
    before = inventory()
    for path, message in ((folder, "too few"), (tmp_path / "broken.mp4", "the movie is damaged")):
        with pytest.raises(RuntimeError, match=message):
            bpy.ops.patchloom.carve_photos(filepath=str(path))
        assert inventory() == before
    movie = tabletop.write_movie(tmp_path / "clip.mp4", tabletop.walk())
    for stage in ("Choosing sharp frames", "Finding details"):
        run = press("carve_photos", filepath=str(movie))
        wait(run, lambda run=run, stage=stage: run.stage.startswith(stage))
        run.cancel()
        wait(run)
        assert (run.outcome, inventory()) == ("CANCELLED", before)


def test_a_tilted_capture_is_stood_upright_only_when_asked(scene, capture):
    tilt = np.array(Matrix.Translation((500, 20, 9)) @ Matrix.Rotation(2, 4, (1, 0.4, 0)))
    cameras = read_cameras(capture)
    far = [c.moved(np.diag([30, 30, 30, 1])).moved(tilt) for c in cameras]
    for given, upright, expected in (
        (far, False, far),
        (far, True, None),
        (cameras, True, cameras),
    ):
        write_transforms(capture / "transforms.json", given)
        bpy.ops.patchloom.import_capture(
            filepath=str(capture), **({"upright": True} if upright else {})
        )
        places = np.array([obj.location for obj in scene.patchloom_carve.collection.objects])
        if expected:
            assert np.allclose(places, [camera.position for camera in expected], atol=1e-3)
        else:
            assert np.allclose(places[:, 2], [camera.position[2] for camera in cameras], atol=0.05)
            assert np.allclose(np.linalg.norm(places, axis=1), 4, atol=0.01)


@pytest.mark.parametrize("size", [(300, 900), (1000, 1000), (4000, 500)])
def test_photos_stay_lined_up_when_the_resolution_changes(scene, imported, photos, size):
    for wanted in ((1920, 1080), size):
        scene.render.resolution_x, scene.render.resolution_y = wanted
        bpy.context.view_layer.update()
        camera = imported.objects[0]
        fit = min if camera.data.background_images[0].frame_method == "FIT" else max
        zoom = fit(wanted) / 96
        focal = render_camera(bpy.context, camera).focal[0]
        assert focal == pytest.approx(zoom * photos[0].camera.focal[0], rel=1e-4)


def test_a_model_file_is_imported(scene, model, tmp_path):
    save_model(tmp_path / "ball.npz", model)
    bpy.ops.patchloom.import_model(filepath=str(tmp_path / "ball.npz"))
    camera = dimple.camera(20, 40)
    scene.camera = add_camera(camera)
    scene.render.resolution_x = scene.render.resolution_y = 96
    assert len(scene.objects["ball"].data.polygons) > 1000
    assert psnr_on_white(rendered(), view(load_model(tmp_path / "ball.npz"), camera)) > 40
    np.savez(tmp_path / "other.npz", a=[1])
    with pytest.raises(RuntimeError, match=r"other\.npz"):
        bpy.ops.patchloom.import_model(filepath=str(tmp_path / "other.npz"))
