import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest

import patchloom
from addon.scene.image.pixels import new_image, read_pixels
from addon.scene.mesh.arrays import foreach_get
from addon.scene.mesh.splats import has_splats
from evaluation import trees
from evaluation.field import in_field
from patchloom.formats.volume.vdb import SparseGrid, write_vdb
from patchloom.imaging.image import to_linear
from samples.sapling import sapling

PICTURE = sapling(200)


@pytest.fixture(scope="module")
def openvdb():
    bpy.utils.expose_bundled_modules()
    import openvdb

    return openvdb


def dense(grid, shape):
    values = np.zeros(shape, np.float32)
    grid.copyToArray(values)
    return values


@pytest.mark.parametrize("method", ["best", "tomography"])
def test_openvdb_reads_the_voxels_and_the_transform(openvdb, tmp_path, method):
    tree = patchloom.grow_tree(
        [PICTURE], patchloom.TreeOptions(resolution=50, height=3, method=method)
    )
    patchloom.write_tree(tmp_path / "tree.vdb", tree)
    density, color = (
        openvdb.read(str(tmp_path / "tree.vdb"), name) for name in ("density", "color")
    )
    shape, filled = np.add(tree.density.shape, 2), np.pad(tree.density > 0, 1)
    assert np.array_equal(dense(density, shape), np.pad(tree.density, 1))
    assert density.activeVoxelCount() == filled.sum() and density.gridClass == "fog volume"
    assert np.allclose(
        dense(color, (*shape, 3))[filled],
        to_linear(tree.colours[tree.density > 0] / 255),
        atol=1e-6,
    )
    for grid in (density, color):
        assert np.allclose(grid.transform.indexToWorld((1, 1, 1)), tree.origin)
        assert np.allclose(grid.transform.voxelSize(), tree.spacing)


@pytest.mark.parametrize("count", [0, 1, 3000])
def test_openvdb_reads_voxels_scattered_over_many_nodes(openvdb, tmp_path, count):
    chance = np.random.default_rng(0)
    voxels = np.unique(
        chance.integers(4096, size=(count, 3)) >> chance.integers(9, size=(count, 1)), axis=0
    )
    values = chance.random(len(voxels), np.float32) + 1
    write_vdb(
        tmp_path / "x.vdb", [SparseGrid("größe", voxels, values)], 0.5, np.ones(3), {"a": "b"}
    )
    grid = openvdb.read(str(tmp_path / "x.vdb"), "größe")
    assert grid.activeVoxelCount() == len(voxels) and grid["a"] == "b"
    assert [grid.getAccessor().getValue(voxel) for voxel in voxels.tolist()] == values.tolist()


def grow(**more):
    if "../oak.png" not in bpy.data.images:
        new_image("../oak.png", PICTURE)
    return bpy.ops.patchloom.tree(**{"image": "../oak.png", "resolution": 32} | more)


def test_cycles_shows_the_picture_at_the_cursor(scene, cycles):
    scene.cursor.location = (10, 20, 1)
    assert grow(resolution=64, height=4, light="keep") == {"FINISHED"}
    tree = patchloom.grow_tree(
        [PICTURE], patchloom.TreeOptions(resolution=64, height=4, light="keep")
    )
    truth = tree.picture()
    bpy.ops.object.camera_add(location=(10, 10, 3), rotation=(np.pi / 2, 0, 0))
    scene.camera, scene.world = bpy.context.object, bpy.data.worlds.new("Sky")
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", truth.shape[1] * tree.spacing
    scene.render.resolution_y, scene.render.resolution_x = truth.shape[:2]
    scene.cycles.filter_width, scene.cycles.samples = 0.5, 24
    bpy.ops.object.light_add(type="SUN", rotation=(1, 0, 0.4))
    bpy.context.object.data.energy = 3
    seen = cycles()
    assert trees.overlap(seen, truth) > 0.85
    solid = truth[..., 3] > 230
    assert np.allclose(seen[solid, :3].mean(axis=0), truth[solid, :3].mean(axis=0), rtol=0.25)


def test_bright_leaves_keep_their_hue_in_cycles(scene, cycles):
    bright = PICTURE.copy()
    bright[..., :3] = 130, 220, 60
    new_image("bright", bright)
    grow(image="bright", height=4)
    bpy.ops.object.camera_add(location=(0, -8, 2), rotation=(np.pi / 2, 0, 0))
    scene.camera, scene.world = bpy.context.object, bpy.data.worlds.new("Sky")
    scene.render.resolution_x = scene.render.resolution_y = 64
    bpy.ops.object.light_add(type="SUN", rotation=(1, 0, 0.4))
    seen = cycles()
    red, green, _ = seen[seen[..., 3] > 230, :3].mean(axis=0)
    assert red / green == pytest.approx(130 / 220, abs=0.1)


def files():
    return [Path(bpy.path.abspath(volume.filepath)) for volume in bpy.data.volumes]


def test_variants_differ_and_survive_a_later_save_and_a_move(scene, tmp_path):
    grow(variants=3)
    assert len(bpy.data.collections["../oak"].objects) == 3
    contents = [file.read_bytes() for file in files()]
    assert len(set(contents)) == 3
    waiting = files()
    for name in ("copy", "work"):
        (tmp_path / name).mkdir()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "copy/trees.blend"), copy=True)
    assert files() == waiting
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "work/trees.blend"))
    bpy.ops.wm.save_mainfile()
    shutil.rmtree(waiting[0].parent)
    for name in ("copy", "work"):
        moved = (tmp_path / name).rename(tmp_path / f"{name} moved")
        bpy.ops.wm.open_mainfile(filepath=str(moved / "trees.blend"))
        assert sorted(files()) == sorted((moved / "patchloom_trees").iterdir())
        assert [file.read_bytes() for file in files()] == contents
        assert all(volume.grids.load() and len(volume.grids) == 2 for volume in bpy.data.volumes)


def test_a_saved_file_gets_its_trees_beside_it_and_none_is_overwritten(scene, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "trees.blend"))
    grow()
    assert scene.eevee.volumetric_tile_size == "8"
    grow(seed=5, tune_eevee=True)
    assert scene.eevee.volumetric_tile_size == "2"
    assert all(volume.filepath.startswith("//patchloom_trees") for volume in bpy.data.volumes)
    assert len({file.read_bytes() for file in files()}) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"image": ""}, "Choose a picture"),
        ({"side_image": "Lost"}, "no image named"),
        ({"image": "Clear"}, "Clear: The picture is empty"),
    ],
)
def test_bad_input_changes_nothing(scene, change, message):
    new_image("Clear", 0 * PICTURE)
    with pytest.raises(RuntimeError, match=message):
        grow(**change)
    assert not bpy.data.objects and not bpy.data.volumes and not bpy.data.materials


def front_view(scene, cycles, tree):
    truth = tree.picture()
    bpy.ops.object.camera_add(location=(0, -20, 4), rotation=(np.pi / 2, 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", truth.shape[1] * tree.spacing
    scene.render.resolution_y, scene.render.resolution_x = truth.shape[:2]
    scene.cycles.samples = 8
    return cycles(), truth


@pytest.mark.parametrize("form", ["panel", "glb", "splats"])
def test_a_mesh_and_splats_cover_what_the_volume_does(scene, cycles, tmp_path, form):
    tree = patchloom.grow_tree([PICTURE], patchloom.TreeOptions(resolution=96))
    if form == "splats" and not has_splats():
        with pytest.raises(RuntimeError, match=r"Blender 5\.3"):
            grow(kind="SPLATS")
        return
    if form == "glb":
        patchloom.write_tree(tmp_path / "tree.glb", tree)
        bpy.ops.import_scene.gltf(filepath=str(tmp_path / "tree.glb"))
        scene.cycles.transparent_max_bounces = 96
    else:
        grow(kind="MESH" if form == "panel" else "SPLATS", resolution=96)
    assert not bpy.data.volumes
    assert trees.overlap(*front_view(scene, cycles, tree)) > 0.7


def test_by_default_a_volume_has_only_the_scenes_light(scene, cycles):
    grow()
    tree = patchloom.grow_tree([PICTURE], patchloom.TreeOptions(resolution=32))
    scene.world = None
    dark, truth = front_view(scene, cycles, tree)
    bpy.ops.object.light_add(type="SUN", rotation=(1, 0, 0.4))
    bpy.context.object.data.energy = 3
    solid = truth[..., 3] > 230
    assert dark[solid, :3].max() <= 1
    assert cycles()[solid, 1].mean() > 0.5 * truth[solid, 1].mean()


def test_the_viewport_mesh_stands_in_for_the_volume_in_the_viewport_alone(scene):
    grow(viewport_mesh=True)
    [made] = scene.objects
    shown = [i.object.type for i in bpy.context.evaluated_depsgraph_get().object_instances]
    assert made.type == "VOLUME" and "MESH" in shown
    assert not made.modifiers[0].show_render


def test_strokes_on_the_shown_cutout_change_the_tree_of_that_picture_alone(scene):
    photo, alpha = in_field(PICTURE, 1, 320)
    for name in ("Field", "Other"):
        new_image(name, photo)
    bpy.ops.patchloom.tree_cutout(image="Field")
    image = scene.patchloom_tree.strokes
    shown = read_pixels(image).copy()
    assert shown[-9:, :, 2].mean() > 100, "The grass is veiled."
    side = len(shown) / len(alpha)
    right = round(side * np.nonzero(alpha)[1].max())
    shown[: round(0.7 * len(shown)), right - 150 :] = (255, 0, 0, 255)
    image.pixels.foreach_set((shown[::-1] / np.float32(255)).ravel())
    reach = {}
    for name in ("Field", "Other"):
        grow(image=name, strokes=image.name, kind="MESH", resolution=48)
        reach[name] = max(corner[0] for corner in scene.patchloom_tree.result.bound_box)
    assert reach["Field"] < 0.8 * reach["Other"]


def evaluate(obj, **inputs):
    """Return the vertices, with a copy of the modifier that has these inputs."""
    group = obj.modifiers[0].node_group
    for name, value in inputs.items():
        group.interface.items_tree[name].default_value = value
    obj.modifiers.clear()
    obj.modifiers.new("Copy", "NODES").node_group = group
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    return foreach_get(mesh.vertices, "co", 3)


def test_wind_moves_a_mesh_but_not_its_root_and_the_season_thins_and_tints_it(scene, cycles):
    grow(kind="MESH", faces=3000)
    made = scene.patchloom_tree.result
    rest = foreach_get(made.data.vertices, "co", 3)
    assert np.array_equal(evaluate(made), rest)
    first = evaluate(made, Wind=1)
    scene.frame_set(20)
    moves = np.linalg.norm(evaluate(made) - first, axis=1)
    assert moves[rest[:, 2] == 0].max() < 1e-6 and 0.1 < moves.max() < 1.5

    bpy.ops.object.light_add(type="SUN", rotation=(1, 0, 0.4))
    tree = patchloom.grow_tree([PICTURE], patchloom.TreeOptions(resolution=32))
    for autumn in (0, 1):
        evaluate(made, Autumn=autumn)
        seen, _ = front_view(scene, cycles, tree)
        red, green, _ = seen[seen[..., 3] > 230, :3].mean(axis=0)
        assert (red > green) == autumn
    leaves = foreach_get(made.data.attributes["is_leaf"].data, "value", 1, bool).sum()
    assert len(rest) - len(evaluate(made, Leaves=0.5)) == pytest.approx(leaves / 2, rel=0.2)
    assert len(rest) - len(evaluate(made, Leaves=0)) == leaves


def test_curves_are_the_limbs_with_their_radii(scene):
    grow(kind="CURVES")
    limbs = patchloom.grow_tree([PICTURE], patchloom.TreeOptions(resolution=32)).limbs
    splines = scene.patchloom_tree.result.data.splines
    assert len(splines) == len(limbs)
    assert splines[0].points[0].radius == pytest.approx(limbs[0][0, 3])
    with pytest.raises(RuntimeError, match="finds no branches"):
        grow(kind="CURVES", method="tomography")


def test_scatter_stands_each_variant_on_the_ground_and_leaves_out_coarser_levels(scene):
    grow(kind="MESH", variants=2, faces=500, lods=1)
    assert len(bpy.data.collections["../oak LODs"].objects) == 2
    bpy.context.view_layer.objects.active = scene.patchloom_tree.result
    with pytest.raises(RuntimeError, match="Select the ground"):
        bpy.ops.patchloom.scatter_trees()
    bpy.ops.mesh.primitive_plane_add(size=1, location=(5, 0, 2))
    bpy.context.object.scale = 100, 100, 1
    bpy.ops.patchloom.scatter_trees(count=60)
    assert [obj.name for obj in bpy.context.selected_objects] == ["../oak Forest"]
    with pytest.raises(RuntimeError, match="Select the ground"):
        bpy.ops.patchloom.scatter_trees()
    graph = bpy.context.evaluated_depsgraph_get()
    found = [
        (i.object.name, *i.matrix_world.translation)
        for i in graph.object_instances
        if i.is_instance
    ]
    names, x, _, z = zip(*found, strict=True)
    assert len(found) == 60 and set(names) == {"../oak 1_LOD0", "../oak 2_LOD0"}
    assert np.allclose(z, 2) and 70 < np.ptp(x) <= 100
