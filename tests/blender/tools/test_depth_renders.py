"""Image-maps and scenery from depth, in a scene from the factory settings."""

import bpy
import numpy as np
import pytest
from scipy import ndimage

import stage
from addon.scene.camera.convert import new_camera
from addon.scene.image.pixels import read_buffer, read_pixels
from addon.scene.image.view_transform import use_plain_view
from addon.scene.scratch.render import choose_format
from blends import inventory, select_only
from patchloom import read_image, read_map
from patchloom.cli import main
from patchloom.imaging.image import to_linear


@pytest.fixture
def animals(factory, data):
    """A donkey that the camera sees from its side, and a zebra that stands elsewhere."""
    found = []
    for name in ("donkey", "zebra"):
        bpy.ops.import_scene.gltf(filepath=str(data / f"meshes/animals/{name}.glb"))
        found.append(next(obj for obj in bpy.context.selected_objects if obj.type == "MESH"))
    bpy.data.collections.new("Examples").objects.link(found[1])
    size = max(found[0].dimensions)
    factory.camera.location = (2.2 * size, 0, 0.4 * size)
    factory.camera.rotation_euler = (np.pi / 2, 0, np.pi / 2)
    factory.render.resolution_x, factory.render.resolution_y = 320, 240
    select_only(found[0])
    return found


def check_coat(picture, outline):
    is_painted = picture[..., 3] > 0
    assert not (is_painted & ~ndimage.binary_dilation(outline)).any()
    assert is_painted.sum() > 0.9 * outline.sum()
    dark, light = np.percentile(picture[is_painted, :3].mean(axis=1), [15, 85])
    assert light - dark > 60 and np.ptp(picture[is_painted, :3].mean(axis=0)) < 25


@pytest.mark.parametrize("bits", ["32", "16"])
def test_the_command_reads_blenders_depth_pass(factory, animals, tmp_path, bits):
    factory.objects["Floor"].hide_render = factory.render.film_transparent = True
    factory.view_layers[0].use_pass_z = True
    factory.objects["Light"].data.type, factory.objects["Light"].data.energy = "SUN", 4
    choose_format(factory, "MULTI_LAYER_IMAGE", "OPEN_EXR_MULTILAYER", bits)
    donkey, zebra = (str(tmp_path / name) for name in ("donkey.exr", "zebra.exr"))
    for hidden, factory.render.filepath in zip(animals[::-1], (donkey, zebra), strict=True):
        hidden.hide_render = True
        bpy.ops.render.render(write_still=True)
        hidden.hide_render = False
    out = tmp_path / "coat.png"
    assert main(["imagemap-depth", donkey, "--example", zebra, zebra, "-o", str(out)]) == 0
    check_coat(read_image(out), read_image(donkey)[..., 3] > 40)


def test_a_donkey_takes_a_zebras_coat_and_wears_it(factory, animals, cycles):
    donkey, zebra = animals
    zebra.location.y, zebra.hide_render = 30, True
    bpy.ops.patchloom.imagemap_depth(examples="Examples", project=True)
    picture = read_pixels(factory.patchloom_imagemap_depth.result)
    factory.objects["Floor"].hide_render = factory.render.film_transparent = True
    factory.world.node_tree.nodes["Background"].inputs[0].default_value = (1, 1, 1, 1)
    worn = cycles()
    check_coat(picture, worn[..., 3] > 40)
    inside = ndimage.binary_erosion(worn[..., 3] == 255)
    assert np.corrcoef(worn[inside, 1], picture[inside, 1])[0, 1] > 0.8

    donkey.location.y = 500
    before = inventory()
    with pytest.raises(RuntimeError, match="Point the camera at it"):
        bpy.ops.patchloom.imagemap_depth(examples="Examples", project=True)
    assert inventory() == before


@pytest.fixture
def still(factory, tmp_path):
    frames, cameras, truths = stage.crossing(1)
    stage.save(tmp_path, frames, cameras)
    bpy.data.objects.remove(factory.objects["Floor"])
    for name, folder in (("Photo", "images"), ("Depth", "depth")):
        bpy.data.images.load(str(tmp_path / folder / "take2_0001.png")).name = name
    factory.render.resolution_x, factory.render.resolution_y = cameras[0].width, cameras[0].height
    for name, camera in (("From", frames[0].camera), ("To", cameras[0])):
        factory.collection.objects.link(made := new_camera(camera, None, factory))
        made.name = name
    return frames[0], truths[0]


def test_scenery_is_the_photo_from_its_camera_and_has_no_holes_from_another(factory, still, cycles):
    bpy.ops.patchloom.scenery(image="Photo", depth="Depth", source="From")
    use_plain_view(factory)
    factory.render.film_transparent, factory.cycles.filter_width = True, 0.01
    assert len(bpy.data.collections["Photo Scenery"].objects) >= 3
    for camera, frame, most in zip(
        (factory.camera, factory.objects["To"]), still, (1, 4), strict=True
    ):
        factory.camera = camera
        seen = cycles()
        assert seen[..., 3].min() == 255
        assert np.abs(seen[..., :3].astype(int) - frame.pixels[..., :3]).mean() < most


def test_a_new_angle_has_the_scenes_size_and_format_with_its_depth_and_holes(
    factory, still, tmp_path
):
    names = {"image": "Photo", "depth": "Depth", "source": "From", "camera": "To"}
    truth = still[1]
    height, width = truth.depth.shape
    factory.render.resolution_y = height // 2  # The middle rows.
    rows = slice(height // 4, height // 4 + height // 2)
    factory.render.image_settings.file_format = "OPEN_EXR"
    bpy.ops.patchloom.extrapolate(**names)
    view, depth, holes = (bpy.data.images[f"To View{end}"] for end in ("", " Depth", " Holes"))
    assert view.is_float and view.size[:] == depth.size[:] == holes.size[:] == (width, height // 2)
    assert (
        np.abs(read_buffer(view)[..., :3] - to_linear(truth.pixels[rows, :, :3] / 255)).mean()
        < 0.01
    )
    assert np.median(np.abs(read_buffer(depth)[..., 0] - truth.depth[rows])) < 0.01
    assert 0 < (read_buffer(holes)[..., 0] > 0.5).mean() < 0.2

    for kind, bits, file, dtype in (
        ("PNG", "16", "png", np.uint16),
        ("JPEG", "8", "jpg", np.uint8),
    ):
        factory.render.image_settings.file_format, factory.render.image_settings.color_depth = (
            kind,
            bits,
        )
        bpy.ops.patchloom.extrapolate(
            **names, animation=True, frame_end=1, directory=str(tmp_path / kind)
        )
        assert read_map(tmp_path / kind / f"To_View_0001.{file}").dtype == dtype
