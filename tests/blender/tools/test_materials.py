"""Make Material, Grow on Mesh, and materials with Mapping nodes, several UV maps or UDIM tiles."""

import bpy
import numpy as np
import pytest
from scipy import ndimage

from addon.scene.image.native import read_native_tiles
from addon.scene.image.pixels import pack_image, read_pixels
from addon.scene.image.udim import pack_tiles
from addon.scene.image.undo import push_undo_step
from addon.scene.material.nodes import node_of_type, shader_images, with_nodes
from addon.scene.mesh.arrays import as_part, new_mesh
from blends import inventory, reopen
from evaluation.brick_walls import brick_wall
from evaluation.textures import seam_step
from patchloom import Mesh, read_image
from patchloom.formats.image.png import encode_png
from swatches import ball, clouds, disc, normals

SWATCH = ndimage.gaussian_filter(clouds(128, 128), (1.5, 1.5, 0))


def add_ball(tiles=1):
    part = ball(tiles=tiles).parts[0]
    obj = bpy.data.objects.new("Ball", new_mesh("Ball", part.vertices, part.faces, part.uv))
    bpy.context.scene.collection.objects.link(obj)
    bpy.context.view_layer.objects.active = obj
    return obj


def wire(obj, image, socket, layer=None, scale=None):
    obj.active_material = obj.active_material or bpy.data.materials.new("Skin")
    tree = with_nodes(obj.active_material)
    node = tree.nodes.new("ShaderNodeTexImage")
    node.image = image
    tree.links.new(node.outputs[0], node_of_type(tree.nodes, "BSDF_PRINCIPLED").inputs[socket])
    if layer or scale:
        uv_map, mapping = map(tree.nodes.new, ("ShaderNodeUVMap", "ShaderNodeMapping"))
        uv_map.uv_map = layer or ""
        mapping.inputs["Scale"].default_value = (scale or 1,) * 3
        tree.links.new(uv_map.outputs[0], mapping.inputs[0])
        tree.links.new(mapping.outputs[0], node.inputs[0])


def surface(obj, layer=None):
    return Mesh([as_part(obj.data, np.eye(4), layer or obj.data.uv_layers[0].name)])


def select_where(obj, is_chosen):
    for face in obj.data.polygons:
        face.select = is_chosen(face.center)


@pytest.mark.parametrize("has_uv", [True, False])
def test_a_photo_becomes_a_material_at_its_real_size(scene, load, cycles, tmp_path, has_uv):
    load("wall.png", brick_wall(240, 48, 24))
    bpy.ops.mesh.primitive_plane_add(size=1, calc_uvs=has_uv)
    bpy.context.object.scale = (4, 2, 1)
    bpy.context.view_layer.update()
    bpy.ops.patchloom.material(image="wall.png", size=288, photo_width=1.25, use_uvs=has_uv)
    reopen(tmp_path)
    scene = bpy.context.scene
    assert {"wall Base Color", "wall Roughness"} < {
        image.name for image in shader_images(bpy.context.object.active_material)
    }
    bpy.ops.object.light_add(type="SUN")
    bpy.context.object.data.energy = 3
    bpy.ops.object.camera_add(location=(0, 0, 5))
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 2
    scene.render.resolution_x = scene.render.resolution_y = 256
    blue = cycles()[..., 2].astype(float)
    courses = np.abs(np.fft.rfft(blue.mean(axis=1)))[1:24].argmax() + 1
    lengths = np.abs(np.fft.rfft(blue, axis=1)).mean(axis=0)[5:12].argmax() + 5
    assert (courses, lengths) == (2 / 0.125, 2 / 0.25)


def test_corners_are_in_uv_and_crossed_ones_change_nothing(scene, load):
    photo = clouds(200, 200) // 2
    photo[100:] += 128
    load("photo.png", photo)
    bpy.ops.patchloom.texture(image="photo.png", corners=(0, 1, 1, 1, 1, 0.55, 0, 0.55))
    assert scene.patchloom_texture.result.size[:] == (200, 90)
    assert read_pixels(scene.patchloom_texture.result)[..., :3].max() < 135
    before = inventory()
    with pytest.raises(RuntimeError, match="corners cross"):
        bpy.ops.patchloom.material(image="photo.png", corners=(0, 1, 1, 1, 0, 0, 1, 0))
    assert inventory() == before


@pytest.mark.parametrize("has_uv", [True, False])
def test_a_swatch_grows_over_suzanne_without_seams(scene, load, has_uv):
    load("swatch.png", SWATCH)
    load("bumps.png", normals(SWATCH), "Non-Color")
    bpy.ops.mesh.primitive_monkey_add(calc_uvs=has_uv)
    obj = bpy.context.object
    bpy.ops.patchloom.grow_on_mesh(image="swatch.png", size=384, carry=[{"name": "bumps.png"}])
    colour, bumps = shader_images(obj.active_material)
    assert (colour, bumps.colorspace_settings.is_data) == (scene.patchloom_on_mesh.result, True)
    assert seam_step(read_pixels(colour)[..., :3], surface(obj)) < 1.3


def test_a_tiled_material_is_regrown_into_udim_tiles_in_place_of_its_mapping(scene, load, tmp_path):
    obj = add_ball(tiles=2)
    wire(obj, load("swatch.png", SWATCH), "Base Color", scale=3)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.patchloom.grow_on_mesh(use_material=True, size=128)
    bpy.ops.object.mode_set(mode="OBJECT")
    reopen(tmp_path)
    material = bpy.data.objects["Ball"].active_material
    node = node_of_type(material.node_tree.nodes, "TEX_IMAGE")
    assert node.inputs[0].links[0].from_node.type == "UVMAP"
    assert list(read_native_tiles(node.image)) == [1001, 1002]
    assert "Skin" in bpy.data.materials


def test_images_with_another_mapping_grow_by_themselves_and_another_uv_map_stays(scene, load):
    obj = add_ball()
    obj.data.uv_layers.new(name="Baked")
    wire(obj, load("colour.png", SWATCH), "Base Color")
    wire(obj, load("detail.png", SWATCH[::2, ::2], "Non-Color"), "Roughness", scale=4)
    wire(obj, load("baked.png", SWATCH, "Non-Color"), "Metallic", layer="Baked")
    bpy.ops.patchloom.texture(use_material=True, width=256, height=256)
    sizes = {image.name: image.size[0] for image in shader_images(obj.active_material)}
    assert sizes == {"colour Grown": 256, "detail Grown": 128, "baked.png": 128}


@pytest.mark.parametrize("side", [1, -1])
def test_selected_faces_are_filled_in_each_images_own_uv_map(scene, load, side):
    """The faces on the positive side lie across the seam."""
    obj = add_ball()
    for corner in obj.data.uv_layers.new(name="Turned").data:
        corner.uv = corner.uv.yx
    load("swatch.png", SWATCH)
    bpy.ops.patchloom.grow_on_mesh(image="swatch.png", size=256)
    colour = scene.patchloom_on_mesh.result
    wire(obj, load("own.png", clouds(256, 256), "Non-Color"), "Metallic", layer="Turned")
    wire(obj, load("detail.png", SWATCH, "Non-Color"), "Roughness", scale=4)
    select_where(obj, lambda centre: side * centre.x > 0.9)
    bpy.ops.patchloom.fill(use_material=True, hole="FACES")
    assert "detail.png" in [image.name for image in shader_images(obj.active_material)]
    filled = read_pixels(scene.patchloom_fill.result)
    changed = (filled != read_pixels(colour)).any(axis=2)
    own = (read_pixels(bpy.data.images["own Filled"])[..., :3] != clouds(256, 256)).any(axis=2)
    turned = own[::-1, ::-1].T
    assert (changed & turned).sum() > 0.75 * (changed | turned).sum() > 500
    assert seam_step(filled[..., :3], surface(obj)) < 1.4


def test_a_udim_set_is_filled_tile_by_tile(scene):
    files = {1001: clouds(192, 192), 1002: np.dstack([clouds(192, 192, 1), 255 - disc()])}
    pack_tiles("Set", {number: encode_png(picture) for number, picture in files.items()})
    bpy.ops.patchloom.fill(image="Set")
    tiles = read_native_tiles(scene.patchloom_fill.result)
    assert np.array_equal(tiles[1001].pixels[..., :3], files[1001])
    assert tiles[1002].pixels[..., 3].min() == 255
    assert np.array_equal(tiles[1002].pixels[disc() == 0], files[1002][disc() == 0])


def paintable(name, pixels):
    return pack_image(name, encode_png(pixels))


def test_heal_mends_all_maps_in_place_and_one_undo_takes_it_back(scene):
    flaw = disc(128, 8) > 0
    obj = add_ball()
    for name, socket, times in (("colour", "Base Color", 1), ("rough", "Roughness", 2)):
        marked = np.where(flaw[..., None], 255, SWATCH).astype(np.uint8)
        wire(obj, paintable(name, marked.repeat(times, 0).repeat(times, 1)), socket)

    wire(obj, paintable("plain", SWATCH[:1, :1]), "Metallic")
    wire(obj, paintable("odd", SWATCH[:75, :75]), "Emission Color")

    def read():
        return [read_pixels(bpy.data.images[name])[..., :3] for name in ("colour", "rough")]

    before = read()
    bpy.ops.ed.undo_push()
    bpy.ops.patchloom.heal(
        image="colour", stroke=[{"name": "", "location": (0.5, 0.5, 0)}], radius=0.08
    )
    push_undo_step("Heal")
    healed = read()
    for old, new in zip(before, healed, strict=True):
        far = disc(len(old), len(old) / 9) == 0
        assert new.min(axis=2).max() < 230 and np.array_equal(old[far], new[far])
    bpy.ops.ed.undo()
    assert all(map(np.array_equal, read(), before))
    bpy.ops.ed.redo()
    assert all(map(np.array_equal, read(), healed))
    with pytest.raises(RuntimeError, match="misses the image"):
        bpy.ops.patchloom.heal(image="colour", stroke=[{"name": "", "location": (3, 3, 0)}])


def test_heal_on_a_mesh_reaches_both_sides_of_a_seam(scene):
    obj = add_ball()
    obj.location.z = 5
    bpy.context.view_layer.update()
    marked = np.tile(SWATCH, (2, 2, 1))
    marked[124:132, 10:14] = marked[124:132, -14:-10] = 255  # The island ends 10 texels in.
    wire(obj, image := paintable("colour", marked), "Base Color")
    bpy.ops.patchloom.heal(
        use_material=True, stroke=[{"name": "", "location": (1, 0, 5)}], radius=0.2
    )
    healed = read_pixels(image)[..., :3]
    assert healed.min(axis=2).max() < 230 and np.array_equal(healed[:, 30:-30], marked[:, 30:-30])


def test_a_floor_shows_all_variants_and_directx_normals_shade_alike(scene, tmp_path):
    paintable("wall", brick_wall(240, 48, 24))
    bpy.ops.mesh.primitive_plane_add(size=4)
    floor = bpy.context.object
    scene = bpy.context.scene
    bpy.ops.object.light_add(type="SUN", rotation=(1.1, 0, 0))
    bpy.ops.object.camera_add(location=(0, 0, 5))
    scene.camera = bpy.context.object
    scene.camera.data.type = "ORTHO"
    scene.camera.data.ortho_scale = 4
    bpy.context.view_layer.objects.active = floor
    scene.render.engine = "CYCLES"
    scene.cycles.samples = 1
    scene.cycles.use_denoising = False
    scene.render.resolution_x = scene.render.resolution_y = 96
    scene.render.filepath = str(tmp_path / "floor.png")

    def render():
        bpy.ops.render.render(write_still=True)
        return read_image(tmp_path / "floor.png")[..., :3].astype(float)

    seen = []
    for kind in ("opengl", "directx"):
        bpy.ops.patchloom.material(
            image="wall", size=96, relief=0.1, variants=2, normal_format=kind
        )
        seen.append(render())
    assert np.abs(seen[0] - seen[1]).mean() < 0.5
    first, second = (i for i in shader_images(floor.active_material) if "Base Color" in i.name)
    second.pixels[:] = [0, 0, 1, 1] * 96**2
    assert 0.2 < (render().argmax(axis=2) == 2).mean() < 0.8 and first != second
