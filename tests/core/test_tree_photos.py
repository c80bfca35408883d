"""Trees from photos, their light, and their other formats."""

import numpy as np
import pytest
import trimesh

import patchloom
from evaluation.field import in_field
from khronos import validation_errors
from patchloom import TreeOptions, grow_tree
from patchloom.cli import main
from patchloom.imaging.morphology import dilate
from patchloom.tree.cutout import cut_out
from patchloom.tree.photo.ground import measure_foot
from samples.sapling import BARK, sapling

PICTURE = sapling(300)
SMALL = TreeOptions(resolution=64)


def iou(one, other):
    return np.minimum(one, other).sum() / np.maximum(one, other).sum()


@pytest.mark.parametrize(("picture", "seed"), [(PICTURE, 1), (sapling(300, leaves=0), 2)])
def test_a_tree_in_a_field_loses_its_sky_hedge_and_ground(picture, seed):
    photo, truth = in_field(picture, seed, 400)
    made = cut_out(photo, None)
    alpha = made[..., 3]
    assert iou(alpha, truth) > 0.75
    assert alpha[~dilate(truth > 0.05, 2)].sum() < 0.01 * alpha.sum()
    assert abs(np.nonzero(alpha)[0].max() - np.nonzero(truth > 0.5)[0].max()) <= 5
    assert measure_foot(alpha) < 0.25
    assert np.average(made[..., 2], weights=alpha) < 0.3, "The sky's blue is unmixed."


def test_a_field_without_a_tree_is_refused():
    speck = np.full((200, 200, 4), 1, np.uint8)
    with pytest.raises(patchloom.InputError, match="no tree stands out"):
        grow_tree([in_field(speck, 0, 300)[0]])


def test_a_crown_that_is_cut_off_at_the_skyline_gets_a_warning():
    photo, _ = in_field(PICTURE, 1, 300)
    photo[130:] = np.random.default_rng(0).normal((70, 110, 40), 12, photo[130:].shape).clip(0)
    with pytest.warns(patchloom.InputWarning, match="ends in a level edge"):
        cut_out(photo, None)


def test_green_strokes_find_a_tree_that_has_no_sky_behind_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wall = np.random.default_rng(0).normal((150, 110, 170), 25, (300, 300, 3)).clip(0, 255)
    is_tree = PICTURE[..., 3] > 127
    photo = np.where(is_tree[..., None], PICTURE[..., :3], wall).astype(np.uint8)
    painted = photo.copy()
    painted[:, 147:153][is_tree[:, 147:153]] = painted[110:114][is_tree[110:114]] = (0, 255, 0)
    patchloom.write_image("photo.png", photo)
    patchloom.write_image("strokes.png", painted)
    words = "tree photo.png -o tree.vdb --resolution 32 --cutout cut.png"
    assert main(words.split()) == 2
    assert main([*words.split(), "--strokes", "strokes.png"]) == 0
    assert iou(patchloom.read_image("cut.png")[..., 3] / 255, is_tree) > 0.8


def test_sun_from_one_side_is_taken_out_unless_it_is_kept():
    lit = PICTURE.copy()
    lit[..., :3] = lit[..., :3] * np.linspace(0.4, 1.3, 300).clip(0.5, 1.1)[:, None]
    ratios = {}
    for light in ("remove", "keep"):
        front = grow_tree([lit], TreeOptions(resolution=64, light=light)).picture()
        left, right = (half[half[..., 3] > 200, 1].mean() for half in np.array_split(front, 2, 1))
        ratios[light] = right / left
    assert ratios["keep"] > 1.25
    assert abs(ratios["remove"] - 1) < 0.08


@pytest.mark.parametrize("method", ["okabe", "tomography"])
def test_a_white_trunk_stays_white(method):
    birch = PICTURE.copy()
    birch[np.abs(PICTURE[..., :3] - np.array(BARK)).max(axis=2) < 30, :3] = 235
    tree = grow_tree([birch], TreeOptions(resolution=24, method=method))
    assert tree.colours[:, :, :3][tree.density[:, :, :3] > 0].min() > 180


def test_a_glb_has_branches_and_leaves_with_y_up(tmp_path):
    patchloom.write_tree(tmp_path / "tree.glb", grow_tree([PICTURE], SMALL))
    scene = trimesh.load(tmp_path / "tree.glb")
    assert set(scene.geometry) == {"Branches", "Leaves"}
    assert scene.bounds[:, 1] == pytest.approx((0, 8), abs=0.6)
    assert not validation_errors(tmp_path / "tree.glb")


def test_splats_fill_the_trees_box(tmp_path):
    patchloom.write_tree(tmp_path / "tree.ply", grow_tree([PICTURE], SMALL))
    cloud = trimesh.load(tmp_path / "tree.ply")
    assert cloud.bounds[:, 1] == pytest.approx((-8, 0), abs=0.2)
    assert b"property float opacity" in (tmp_path / "tree.ply").read_bytes()[:2000]


@pytest.mark.parametrize("shape", [(1, 1), (60, 1), (2, 90), (30, 30)])
@pytest.mark.parametrize("method", ["best", "tomography"])
@pytest.mark.filterwarnings("ignore:.*leaves out KHR_materials_diffuse_transmission")
def test_what_is_no_tree_still_gives_a_mesh(tmp_path, shape, method):
    picture = np.pad(np.full((*shape, 4), 255, np.uint8), ((5, 5), (5, 5), (0, 0)))
    patchloom.write_tree(
        tmp_path / "x.glb", grow_tree([picture], TreeOptions(resolution=32, method=method))
    )
    assert np.isfinite(patchloom.read_mesh(tmp_path / "x.glb").corners).all()


def test_a_fence_that_touches_the_trunk_along_the_horizon_is_left_behind():
    photo, truth = in_field(PICTURE, 1, 400)
    hedge = int((photo[:, 5, 2] < 100).argmax())
    fence = np.s_[hedge - 12 : hedge - 9, 110:290]
    photo[fence] = 60
    assert cut_out(photo, None)[fence][..., 3].sum() < 1.5 * truth[fence].sum()


def test_a_foot_that_is_too_wide_for_a_trunk_gets_a_warning():
    photo, _ = in_field(PICTURE, 1, 300)
    strokes = np.zeros((300, 300))
    strokes[255:290, 60:240] = 1
    with pytest.warns(patchloom.InputWarning, match="foot is"):
        cut_out(photo, None, strokes)
