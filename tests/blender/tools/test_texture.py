from pathlib import Path

import bpy
import numpy as np
import pytest

from addon.scene.image.pixels import read_buffer, read_pixels
from addon.scene.image.refs import image_ref
from blends import reopen
from patchloom import read_image, read_map
from swatches import bricks, clouds, disc, normals, wrap_step

HOLE = disc() > 0
WALL = bricks()


def with_alpha(picture, most):
    return np.dstack([picture, (most * (0.5 + clouds(192, 192, 3, 1) / 600)).astype(picture.dtype)])


@pytest.mark.parametrize(
    ("name", "picture", "space"),
    [
        ("byte.png", with_alpha(WALL, 255), "sRGB"),
        ("data.png", WALL, "Non-Color"),
        ("deep.png", with_alpha(WALL * np.uint16(251), 65535), "sRGB"),
        ("normal.png", normals(WALL), "Non-Color"),
        ("bright.exr", with_alpha(WALL / np.float32(7), 1), "Linear Rec.709"),
        ("wide.exr", WALL / np.float32(7), "ACEScg"),
    ],
)
def test_a_result_shows_its_sources_colours_after_reopening(load, tmp_path, name, picture, space):
    before = read_buffer(load(name, picture, space))
    load("mask.png", disc())
    bpy.ops.patchloom.fill(image=name, mask="mask.png")
    for _ in range(2):
        result = bpy.context.scene.patchloom_fill.result
        after = read_buffer(result)
        assert (result.colorspace_settings.name, result.is_float) == (space, picture.dtype != "u1")
        np.testing.assert_allclose(after[~HOLE], before[~HOLE], rtol=1e-4, atol=1e-5)
        assert (after != before)[HOLE].mean() > 0.5
        assert np.array_equal(read_buffer(bpy.data.images[name]), before)
        reopen(tmp_path)


@pytest.mark.parametrize("deep", [False, True])
def test_paint_that_was_never_saved_is_read(scene, deep):
    image = bpy.data.images.new("Painted", 192, 192, alpha=True, float_buffer=deep)
    image.pixels.foreach_set((np.dstack([WALL, 255 - disc()])[::-1] / np.float32(255)).ravel())
    bpy.ops.patchloom.fill(image="Painted")
    result = read_buffer(scene.patchloom_fill.result)
    np.testing.assert_allclose(result[~HOLE, :3], WALL[~HOLE] / 255, atol=1e-5)
    assert result[..., 3].min() == 1


def test_guides_further_examples_and_carried_maps_go_by_name(scene, load):
    for name, picture in {
        "a": WALL,
        "b": WALL[::-1],
        "on": disc(radius=999),
        "off": 0 * disc(),
    }.items():
        load(f"{name}.png", picture)
    load("plan.png", disc(100))
    guides = [
        {"name": "", "source": s, "target": "plan.png", "weight": 9} for s in ("on.png", "off.png")
    ]
    carry = [{"name": "on.png"}, {"name": "off.png"}]
    bpy.ops.patchloom.texture(
        image="a.png", examples=[{"name": "b.png"}], guides=guides, carry=carry
    )
    assert tuple(scene.patchloom_texture.result.size) == (100, 100)
    assert (
        (read_buffer(bpy.data.images["on Grown"])[..., 0] > 0.5) == (disc(100) > 0)
    ).mean() > 0.95


@pytest.fixture
def plane(load):
    """A grid with colour, half-size roughness inside a node group, and an unconnected image."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=4, y_subdivisions=4)
    material = bpy.context.object.active_material = bpy.data.materials.new("Wall")
    if material.node_tree is None:
        material.use_nodes = True
    tree, group = material.node_tree, bpy.data.node_groups.new("Rough", "ShaderNodeTree")
    group.interface.new_socket("Value", in_out="OUTPUT", socket_type="NodeSocketFloat")
    colour, spare, rough = (t.nodes.new("ShaderNodeTexImage") for t in (tree, tree, group))
    picture = clouds(192, 192)
    half = picture[..., 0].reshape(96, 2, 96, 2).mean(axis=(1, 3)).astype(np.uint8)
    colour.image, spare.image = load("colour.png", picture), load("spare.png", WALL)
    rough.image = load("rough.png", half, "Non-Color")
    group.links.new(rough.outputs[0], group.nodes.new("NodeGroupOutput").inputs[0])
    holder, shader = tree.nodes.new("ShaderNodeGroup"), tree.nodes["Principled BSDF"]
    holder.node_tree = group
    tree.links.new(colour.outputs[0], shader.inputs["Base Color"])
    tree.links.new(holder.outputs[0], shader.inputs["Roughness"])
    return bpy.context.object


def images_of(material):
    trees = (material.node_tree, material.node_tree.nodes["Group"].node_tree)
    return sorted(n.image.name for tree in trees for n in tree.nodes if n.type == "TEX_IMAGE")


def test_a_materials_maps_change_together_in_a_copy(plane, tmp_path):
    bpy.ops.patchloom.texture(use_material=True, tile=True, width=256, height=256)
    reopen(tmp_path)
    assert images_of(bpy.data.materials["Wall"]) == ["colour.png", "rough.png", "spare.png"]
    assert images_of(bpy.context.object.active_material) == [
        "colour Tile",
        "rough Tile",
        "spare.png",
    ]
    colour, rough = (read_buffer(bpy.data.images[f"{n} Tile"])[..., 0] for n in ("colour", "rough"))
    halved = colour.reshape(128, 2, 128, 2).mean(axis=(1, 3))
    assert np.corrcoef(halved.ravel(), rough.ravel())[0, 1] > 0.97
    assert wrap_step(colour) < 1.2


@pytest.mark.parametrize("mode", ["OBJECT", "EDIT"])
def test_selected_faces_are_the_hole(scene, plane, mode):
    for elements in (plane.data.vertices, plane.data.edges):
        elements.foreach_set("select", [False] * len(elements))
    for face in plane.data.polygons:
        face.select = tuple(face.center[:2]) == (0.25, 0.75)
        for index in face.vertices if face.select else ():
            plane.data.vertices[index].select = True
    for corner in plane.data.uv_layers[0].data:
        corner.uv.x -= 3  # The texture repeats.
    bpy.ops.object.mode_set(mode=mode)
    bpy.ops.patchloom.fill(use_material=True, hole="FACES")
    changed = read_buffer(scene.patchloom_fill.result) != read_buffer(bpy.data.images["colour.png"])
    y, x = np.nonzero(changed.any(axis=2))
    assert (y.min(), y.max(), x.min(), x.max()) == pytest.approx((0, 48, 96, 144), abs=1)
    assert plane.mode == mode


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "no image"),
        ({"image": "colour.png", "mask": "rough.png"}, r"rough\.png: The mask is 96×96"),
        ({"use_material": True, "hole": "MASK"}, "Choose the image"),
        ({"use_material": True, "hole": "FACES"}, "covers everything"),
    ],
)
def test_a_fill_that_fails_says_why_and_adds_nothing(plane, options, cause):
    with pytest.raises(RuntimeError, match=cause) as failure:
        bpy.ops.patchloom.fill(**options)
    assert "Traceback" not in str(failure.value)
    assert (len(bpy.data.images), len(bpy.data.materials)) == (3, 1)


@pytest.mark.parametrize(
    ("name", "picture"),
    [
        ("deep.png", WALL * np.uint16(257) + 3 * (WALL < 255)),
        ("height.png", WALL[..., :1] * np.uint16(257) + 3 * (WALL[..., :1] < 255)),
        ("grey.png", WALL[..., :1]),
        ("byte.tif", WALL),
        ("deep.tif", WALL * np.uint16(257) + 3 * (WALL < 255)),
        ("byte.tga", WALL),
        ("half.exr", (WALL / 7).astype(np.float16)),
        ("full.exr", (WALL / 7).astype(np.float32)),
    ],
)
def test_a_result_is_saved_in_its_sources_format_and_depth(load, tmp_path, name, picture):
    picture = picture.astype(np.uint16) if picture.dtype.kind == "i" else picture
    load(name, picture)
    load("mask.png", disc())
    bpy.ops.patchloom.fill(image=name, mask="mask.png")
    reopen(tmp_path)
    result, saved = bpy.context.scene.patchloom_fill.result, tmp_path / f"saved_{name}"
    result.update()
    assert result.size[0] and result.filepath.endswith(saved.suffix)
    packed = tmp_path / f"packed_{name}"
    packed.write_bytes(result.packed_file.data)
    assert read_map(packed).dtype == picture.dtype
    assert np.array_equal(read_map(packed)[~HOLE], picture[~HOLE])
    result.save(filepath=str(saved))
    assert saved.read_bytes()[:2] == (tmp_path / name).read_bytes()[:2]
    assert read_map(saved).dtype.kind == picture.dtype.kind
    assert read_map(saved).itemsize >= picture.itemsize
    np.testing.assert_allclose(read_map(saved)[~HOLE][:, :1], picture[~HOLE][:, :1], rtol=1e-3)


@pytest.mark.parametrize("way", ["renders", "node", "mapping", "group"])
def test_selected_faces_count_in_the_uv_map_that_the_image_is_read_through(scene, plane, way):
    mesh, tree = plane.data, plane.active_material.node_tree
    for face in mesh.polygons:
        face.select = tuple(face.center[:2]) == (0.25, 0.75)
    for corner in mesh.uv_layers.new(name="Second").data:
        corner.uv.x -= 0.5
    image_input = tree.nodes["Image Texture"].inputs["Vector"]
    if way == "renders":
        mesh.uv_layers["Second"].active_render = True
    elif way == "mapping":
        mapping, coordinates = map(tree.nodes.new, ("ShaderNodeMapping", "ShaderNodeTexCoord"))
        mapping.inputs["Location"].default_value.x = -0.5
        tree.links.new(coordinates.outputs["UV"], mapping.inputs[0])
        tree.links.new(mapping.outputs[0], image_input)
    else:
        uv_map = tree.nodes.new("ShaderNodeUVMap")
        uv_map.uv_map, output = "Second", uv_map.outputs[0]
        if way == "group":
            holder = tree.nodes.new("ShaderNodeGroup")
            group = holder.node_tree = bpy.data.node_groups.new("Through", "ShaderNodeTree")
            for side in ("INPUT", "OUTPUT"):
                group.interface.new_socket("UV", in_out=side, socket_type="NodeSocketVector")
            start, end = map(group.nodes.new, ("NodeGroupInput", "NodeGroupOutput"))
            group.links.new(start.outputs[0], end.inputs[0])
            tree.links.new(output, holder.inputs[0])
            output = holder.outputs[0]
        tree.links.new(output, image_input)
    mesh.uv_layers.active_index = 0
    bpy.ops.patchloom.fill(image="colour.png", hole="FACES")
    changed = read_buffer(scene.patchloom_fill.result) != read_buffer(bpy.data.images["colour.png"])
    y, x = np.nonzero(changed.any(axis=2))
    assert (y.min(), y.max(), x.min(), x.max()) == pytest.approx((0, 48, 0, 48), abs=1)


def test_faces_cannot_mark_an_image_that_is_projected(plane):
    plane.active_material.node_tree.nodes["Image Texture"].projection = "BOX"
    with pytest.raises(RuntimeError, match=r"does not read colour\.png through a UV map"):
        bpy.ops.patchloom.fill(use_material=True, hole="FACES")


def test_heic_is_imported_and_also_works_where_blender_has_failed_to_open_it(scene):
    file = Path(__file__).parents[2] / "files/p3_turned.heic"
    bpy.ops.patchloom.import_heic(filepath=str(file))
    assert np.array_equal(read_pixels(scene.patchloom_texture.result), read_image(file))
    unread = bpy.data.images.load(str(file))
    assert np.array_equal(image_ref(unread).pixels(), read_image(file))
    bpy.ops.patchloom.texture(image=unread.name, width=80, height=80)
    assert scene.patchloom_texture.result.size[:] == (80, 80)
