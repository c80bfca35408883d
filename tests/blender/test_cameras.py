import dataclasses

import bpy
import numpy as np
import pytest
from scipy import ndimage

import dimple
from addon.scene.camera.convert import new_camera, photo_camera, render_camera
from patchloom import InputError

DOTS = np.array([(0.5, 0.45, 0), (-0.55, 0.3, 0.6), (0.4, -0.5, -0.7), (-0.35, -0.4, 0.3)])
PORTRAIT = {"resolution_x": 150, "resolution_y": 240}
SHIFT = {"shift_x": 0.07, "shift_y": -0.05}
ORTHO = {"type": "ORTHO", "ortho_scale": 3.2}
CASES = {
    "plain": {},
    "portrait": PORTRAIT | SHIFT,
    "horizontal": {"sensor_fit": "HORIZONTAL", "sensor_width": 40} | SHIFT,
    "horizontal portrait": {"sensor_fit": "HORIZONTAL"} | PORTRAIT | SHIFT,
    "vertical": {"sensor_fit": "VERTICAL", "sensor_height": 30} | SHIFT,
    "vertical portrait": {"sensor_fit": "VERTICAL", "sensor_height": 44} | PORTRAIT | SHIFT,
    "wide pixels": {"pixel_aspect_x": 1.3} | SHIFT,
    "pixels that make it portrait": {"pixel_aspect_y": 2} | SHIFT,
    "pixels that make it landscape": {"pixel_aspect_x": 2} | PORTRAIT | SHIFT,
    "vertical tall pixels": {"sensor_fit": "VERTICAL", "pixel_aspect_y": 1.4} | SHIFT,
    "percentage": {"resolution_x": 641, "resolution_y": 479, "resolution_percentage": 37} | SHIFT,
    "orthographic": ORTHO | SHIFT,
    "orthographic portrait": ORTHO | PORTRAIT | SHIFT | {"pixel_aspect_x": 1.2},
    "orthographic vertical": ORTHO | SHIFT | {"sensor_fit": "VERTICAL"},
    "scaled": {"scale": (2, 0.5, 3)},
    "mirrored": {"scale": (-1, 1, 1)} | SHIFT,
    "orthographic scaled": ORTHO | {"scale": (2, 0.5, 3)},
    "parented": {"parent": (1.1, 1.1, 1.1)},
    "sheared by its parent": {"parent": (1.4, 0.8, 1.1)},
}


@pytest.fixture
def camera(scene):
    for at in DOTS:
        bpy.ops.mesh.primitive_uv_sphere_add(radius=0.04, location=at)
    bpy.ops.object.camera_add(location=(0.5, -0.9, 5), rotation=(0.18, 0.1, 0.3))
    scene.camera = bpy.context.object
    scene.render.resolution_x, scene.render.resolution_y = 240, 170
    scene.cycles.samples = 32
    return scene.camera


def worst_miss(view, picture):
    assert picture.shape[:2] == (view.height, view.width)
    alpha = picture[..., 3]
    labels, count = ndimage.label(ndimage.binary_dilation(alpha, iterations=2))
    assert count == len(DOTS)
    seen = np.array(ndimage.center_of_mass(alpha, labels, range(1, count + 1)))[:, ::-1] + 0.5
    return np.linalg.norm(view.project(DOTS)[0][:, None] - seen, axis=-1).min(axis=1).max()


@pytest.mark.parametrize("settings", CASES.values(), ids=CASES)
def test_points_project_where_cycles_draws_them(scene, camera, cycles, settings):
    for name, value in settings.items():
        if name == "parent":
            bpy.ops.object.empty_add(location=(0.1, 0, 0.2), rotation=(0.2, 0.1, 0.7))
            camera.parent, camera.parent.scale = bpy.context.object, value
        else:
            owner = next(o for o in (scene.render, camera.data, camera) if hasattr(o, name))
            setattr(owner, name, value)
    assert worst_miss(render_camera(bpy.context, camera), cycles()) < 0.25


def test_a_constraint_counts(camera, cycles):
    camera.constraints.new("TRACK_TO").target = bpy.data.objects["Sphere"]
    camera.data.lens = 30
    assert worst_miss(render_camera(bpy.context, camera), cycles()) < 0.25


@pytest.mark.parametrize("hide", ["object", "collection"])
def test_a_hidden_camera_is_where_it_was_last_put(scene, camera, hide):
    collection = bpy.data.collections.new("Hidden")
    scene.collection.children.link(collection)
    scene.collection.objects.unlink(camera)
    collection.objects.link(camera)
    camera.hide_viewport = hide == "object"
    bpy.context.view_layer.layer_collection.children[0].exclude = hide == "collection"
    scene.camera, camera.location = None, (1, 2, 3)
    assert render_camera(bpy.context, camera).position == pytest.approx((1, 2, 3))


@pytest.mark.parametrize("orthographic", [False, True])
@pytest.mark.parametrize("size", [(200, 100), (120, 260)])
def test_an_imported_camera_keeps_its_calibration(scene, camera, cycles, size, orthographic):
    focal = 40 if orthographic else 170
    given = dataclasses.replace(
        dimple.camera(30, 80, orthographic=orthographic),
        width=size[0],
        height=size[1],
        focal=(focal, focal / 1.1),
        centre=(size[0] / 2 + 9, size[1] / 2 - 6),
    )
    scene.camera = new_camera(given, bpy.data.images.new("Photo", *size), scene)
    scene.collection.objects.link(scene.camera)
    back = photo_camera(bpy.context, scene.camera, *size)
    assert back.project(DOTS)[0] == pytest.approx(given.project(DOTS)[0], abs=1e-3)
    scene.render.resolution_x, scene.render.resolution_y = size
    scene.render.pixel_aspect_y = 1.1
    assert worst_miss(given, cycles()) < 0.25


def test_a_panoramic_camera_is_refused(camera):
    camera.data.type = "PANO"
    with pytest.raises(InputError, match="Perspective or Orthographic"):
        render_camera(bpy.context, camera)
