"""Cameras that Blender cannot express, and scenes that came from elsewhere."""

import dataclasses

import bpy
import numpy as np
import pytest

import dimple
from addon.scene.camera.convert import photo_camera
from addon.scene.image.pixels import read_pixels
from blends import add_camera, rendered
from evaluation.pictures import psnr_on_white
from patchloom import write_image
from patchloom.formats.camera.transforms_json import write_transforms
from patchloom.geometry import lens

NEW = dimple.camera(20, 40)
SHEAR = np.eye(4) + 0.15 * np.outer((1, 0, 0, 0), (0, 1, 0, 0))
PLAIN = dimple.camera(30, 20, 128, zoom=1.1)


@pytest.mark.parametrize(
    "change",
    [
        {"distortion": (-0.3, 0.1, 0.01, 0, 0)},
        {"pose": PLAIN.pose @ SHEAR},
        {"focal": (120, 160)},
        {"centre": (90, 40)},
    ],
    ids=["distortion", "skew", "unequal focal lengths", "off centre"],
)
def test_an_imported_photo_lines_up_with_its_blender_camera(scene, tmp_path, change):
    camera = dataclasses.replace(PLAIN, **change)
    pixels = lens.distort_image(dimple.photograph(lens.pinhole(camera)).pixels, camera)
    write_transforms(tmp_path / "transforms.json", [camera])
    write_image(tmp_path / f"images/{camera.name}.png", pixels)
    bpy.ops.patchloom.import_capture(filepath=str(tmp_path), set_resolution=True)
    photo = read_pixels(scene.camera.data.background_images[0].image)
    seen = photo_camera(bpy.context, scene.camera, *photo.shape[1::-1])
    assert seen.focal[0] == pytest.approx(seen.focal[1])
    assert psnr_on_white(photo, dimple.photograph(seen).pixels) > 32


def carved_score(scene):
    scene.render.resolution_x = scene.render.resolution_y = 96
    bpy.ops.patchloom.carve(resolution=32)
    scene.camera = add_camera(NEW)
    return psnr_on_white(rendered(), dimple.photograph(NEW).pixels)


def test_cameras_from_another_importer_work_as_they_are(scene, capture, photos):
    for photo in photos:
        image = bpy.data.images.load(str(capture / f"images/{photo.camera.name}.png"))
        add_camera(photo.camera).data.background_images.new().image = image
    assert carved_score(scene) > 27


@pytest.mark.parametrize("source", ["MOVIE_CLIP", "IMAGE"])
def test_one_moving_camera_with_its_footage_is_a_capture(scene, photos, tmp_path, source):
    camera = add_camera(photos[0].camera)
    for frame, photo in enumerate(photos, 1):
        write_image(tmp_path / f"take_{frame:04d}.png", photo.pixels)
        helper = add_camera(photo.camera)
        camera.location, camera.rotation_euler = helper.location, helper.rotation_euler
        bpy.data.objects.remove(helper)
        for path in ("location", "rotation_euler"):
            camera.keyframe_insert(path, frame=frame)
    background, first = camera.data.background_images.new(), str(tmp_path / "take_0001.png")
    background.source = source
    if source == "MOVIE_CLIP":
        background.clip, background.use_camera_clip = bpy.data.movieclips.load(first), False
    else:
        background.image = bpy.data.images.load(first)
        background.image.source = "SEQUENCE"
        background.image_user.frame_start, background.image_user.frame_duration = 1, 9
    assert carved_score(scene) > 27
    assert (scene.frame_current, len(bpy.data.scenes)) == (1, 1)


def test_a_camera_that_blenders_tracker_solved_is_a_capture(scene, photos, tmp_path):
    for frame, photo in enumerate(photos, 1):
        write_image(tmp_path / f"take_{frame:04d}.png", photo.pixels)
    clip = scene.active_clip = bpy.data.movieclips.load(str(tmp_path / "take_0001.png"))
    tracking, area = clip.tracking, bpy.context.window_manager.windows[0].screen.areas[0]
    tracking.camera.sensor_width, tracking.camera.focal_length = 36, 54
    tracking.objects[0].keyframe_a, tracking.objects[0].keyframe_b = 1, 2
    for point in np.random.default_rng(0).uniform(-0.7, 0.7, (16, 3)):
        markers = tracking.tracks.new(frame=1).markers
        for frame, photo in enumerate(photos, 1):
            x, y = photo.camera.project(point)[0] / 96
            markers.insert_frame(frame, co=(x, 1 - y))
    area.type = "CLIP_EDITOR"
    area.spaces.active.clip, scene.camera = clip, add_camera(photos[0].camera)
    with bpy.context.temp_override(window=bpy.context.window_manager.windows[0], area=area):
        bpy.ops.clip.solve_camera()
    scene.camera.constraints.new("CAMERA_SOLVER")
    assert tracking.reconstruction.average_error < 0.1

    scene.render.resolution_x = scene.render.resolution_y = 96
    bpy.ops.patchloom.carve(resolution=32)
    scene.frame_set(5)
    assert psnr_on_white(rendered(method="voxels"), photos[4].pixels) > 27


def test_an_empty_is_the_box(scene, imported):
    box = bpy.data.objects.new("Box", None)
    box.location.z, box.empty_display_size = -2, 2
    scene.collection.objects.link(box)
    bpy.ops.patchloom.carve(box="Box", resolution=32)
    heights = [vertex.co.z for vertex in scene.patchloom_view.model.data.vertices]
    assert min(heights) < -0.9 and abs(max(heights)) < 0.1
