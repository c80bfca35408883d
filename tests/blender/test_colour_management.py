"""Colours in and out, whatever the working space and the OCIO config are."""

import os
import subprocess
import sys

import bpy
import numpy as np
import pytest
from mathutils import Color

import dimple
from addon.scene.camera.photos import background_photos
from addon.scene.image.pixels import new_image, read_buffer, read_pixels
from addon.scene.image.refs import image_ref
from addon.scene.material.build_pbr import new_pbr_material
from addon.scene.material.nodes import node_of_type, with_nodes
from addon.scene.material.read import MaterialReader
from addon.scene.material.unlit import from_grids
from addon.scene.scratch.render import choose_format, render_still
from addon.scene.storage.volumes import new_volume
from blends import add_camera
from patchloom import read_map, write_image
from patchloom.formats.image.png import encode_png
from patchloom.formats.volume.vdb import SparseGrid, write_vdb
from patchloom.imaging.image import to_linear, to_srgb
from patchloom.tools.imagemap.scene import TextureSet

RUST = np.uint8([200, 70, 30])
SWATCH = np.tile(RUST, (8, 8, 1))
STUDIO_CONFIG = "ocio://studio-config-latest"
IS_STUDIO = os.environ.get("OCIO") == STUDIO_CONFIG  # Blender 5 sets it to its own otherwise.
HAS_WORKING_SPACES = bpy.app.version >= (5,) and not IS_STUDIO


@pytest.fixture(autouse=True, params=["default", "ACEScg"] if HAS_WORKING_SPACES else ["default"])
def working_space(request, scene):
    if request.param != "default":
        bpy.ops.wm.set_working_color_space(working_space=request.param)
    is_wide = IS_STUDIO or request.param != "default"
    assert (Color((1, 0, 0)).from_srgb_to_scene_linear().g > 0.05) == is_wide


def in_scene(srgb):
    return (*Color(np.divide(srgb, 255)).from_srgb_to_scene_linear(), 1)


def assert_is_rust(srgb):
    np.testing.assert_allclose(np.reshape(srgb, (-1, np.shape(srgb)[-1]))[0, :3], RUST, atol=1.5)


def render_linear(scene, folder):
    choose_format(scene, "IMAGE", "OPEN_EXR", "32")
    return read_map(render_still(scene, folder / "render.exr"))


def as_srgb(scene_linear):
    return 255 * np.array(Color(scene_linear[:3]).from_scene_linear_to_srgb())


def test_a_float_image_is_read_as_srgb():
    image = bpy.data.images.new("Float", 4, 4, float_buffer=True)
    image.pixels[:] = in_scene(RUST) * 16
    assert_is_rust(read_pixels(image))


def test_a_byte_image_in_another_space_is_converted(load):
    space = "Linear Rec.709 (sRGB)" if IS_STUDIO else "Linear Rec.709"
    levels = np.uint8([147, 15, 4])
    image = load("linear.png", np.tile(levels, (4, 4, 1)), space)
    np.testing.assert_allclose(
        image_ref(image).pixels()[0, 0, :3], 255 * to_srgb(levels / 255), atol=1.5
    )


def test_a_new_image_is_tagged_so_that_blender_reads_srgb():
    image = new_image("Deep", SWATCH * np.uint16(257))
    assert_is_rust(as_srgb(read_buffer(image)[0, 0]))
    assert isinstance(image_ref(new_image("Plain", SWATCH)).source, bytes)


@pytest.mark.parametrize("source", ["constant", "vertex colours", "baked"])
def test_an_examples_colour_is_read_as_srgb(scene, source):
    bpy.ops.mesh.primitive_plane_add()
    plane, material = bpy.context.object, bpy.data.materials.new("Rust")
    plane.data.materials.append(material)
    tree = with_nodes(material)
    base = node_of_type(tree.nodes, "BSDF_PRINCIPLED").inputs["Base Color"]
    if source == "constant":
        base.default_value = in_scene(RUST)
    elif source == "baked":
        output = tree.nodes.new("ShaderNodeRGB").outputs[0]
        output.default_value = in_scene(RUST)
        tree.links.new(output, base)
    else:
        colours = plane.data.color_attributes.new("Rust", "FLOAT_COLOR", "POINT")
        colours.data.foreach_set("color", in_scene(RUST) * 4)
        tree.links.new((node := tree.nodes.new("ShaderNodeVertexColor")).outputs[0], base)
        node.layer_name = "Rust"
    [part] = MaterialReader(bpy.context.evaluated_depsgraph_get(), 64).parts(plane)
    assert_is_rust(part.maps["colour"] if part.tints is None else 255 * to_srgb(part.tints))


@pytest.mark.parametrize("colour", [RUST / 255, encode_png(SWATCH)], ids=["constant", "texture"])
def test_a_new_material_renders_in_its_srgb_colour(scene, tmp_path, colour):
    bpy.ops.mesh.primitive_plane_add(size=50, rotation=(0.3, 0, 0))
    material = new_pbr_material("Rust", TextureSet({"emission": colour}, RUST / 255), "UVMap")
    bpy.context.object.data.materials.append(material)
    scene.camera = add_camera(dimple.camera(0, 60))
    scene.render.resolution_x = scene.render.resolution_y = 8
    assert_is_rust(as_srgb(render_linear(scene, tmp_path)[4, 4]))
    assert_is_rust(as_srgb(material.diffuse_color))


def test_a_volumes_grid_is_rec_709(scene, tmp_path):
    places = np.argwhere(np.ones((12, 12, 12)))
    colours = np.tile(to_linear(RUST / 255), (len(places), 1))
    grids = [
        SparseGrid("density", places, np.full(len(places), 4.0)),
        SparseGrid("color", places, colours),
    ]
    write_vdb(tmp_path / "box.vdb", grids, 0.2, np.full(3, -1.1), {})
    volume = new_volume("Box", tmp_path / "box.vdb", str(tmp_path), from_grids("Box"), 1)
    scene.collection.objects.link(bpy.data.objects.new("Box", volume))
    scene.camera = add_camera(dimple.camera(20, 20))
    scene.render.resolution_x = scene.render.resolution_y = 8
    seen = Color(render_linear(scene, tmp_path)[4, 4, :3]).from_scene_linear_to_rec709_linear()
    np.testing.assert_allclose(np.divide(seen, seen.r), colours[0] / colours[0, 0], atol=0.01)


def test_a_model_has_its_photos_colours_in_our_engine_and_as_a_mesh(
    scene, carved, photos, tmp_path
):
    scene.camera = scene.objects[photos[1].camera.name]
    solid = photos[1].pixels[..., 3] == 255
    for engine, tolerance in (("PATCHLOOM", 1), ("CYCLES", 9)):
        scene.render.engine = engine
        seen = np.array([as_srgb(pixel) for pixel in render_linear(scene, tmp_path)[solid]])
        assert np.median(np.abs(seen - photos[1].pixels[solid, :3])) < tolerance


@pytest.mark.parametrize("plain_views", [None, ()], ids=["plain view", "no plain view"])
def test_a_movie_clip_is_read_as_srgb(scene, tmp_path, monkeypatch, plain_views):
    if plain_views is not None:
        monkeypatch.setattr("addon.scene.image.view_transform.PLAIN_VIEWS", plain_views)
    camera = add_camera(dimple.camera(0, 0))
    for frame in (1, 2):
        write_image(tmp_path / f"take_{frame}.png", SWATCH)
        camera.location.x = frame
        camera.keyframe_insert("location", frame=frame)
    background = camera.data.background_images.new()
    background.source = "MOVIE_CLIP"
    background.clip = bpy.data.movieclips.load(str(tmp_path / "take_1.png"))
    steps = background_photos(bpy.context, [camera], tmp_path, pytest.fail)
    with pytest.raises(StopIteration) as end:
        while True:
            next(steps)
    assert_is_rust(end.value.value[1][1].pixels())


@pytest.mark.parametrize("sample", ["carve", "people", "tree"])
def test_a_sample_loads_with_a_plain_view(sample):
    assert bpy.ops.patchloom.load_sample(sample=sample) == {"FINISHED"}
    view = bpy.context.scene.view_settings.view_transform
    assert view == ("Un-tone-mapped" if IS_STUDIO else "Standard")


def test_all_this_holds_under_the_aces_studio_config(request):
    if IS_STUDIO or "ACEScg" in request.node.name:
        pytest.skip("once is enough")
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__]
    environment = os.environ | {"OCIO": STUDIO_CONFIG}
    done = subprocess.run(words, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
