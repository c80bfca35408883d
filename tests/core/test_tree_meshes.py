"""A tree's skeleton, its habits, and the mesh that is made of them."""

import json
import struct

import numpy as np
import pytest
import trimesh
from PIL import Image, ImageDraw
from scipy.spatial import KDTree

import patchloom
from khronos import validation_errors
from patchloom import InputError, TreeOptions, grow_tree
from patchloom.cli import main
from patchloom.geometry.meshes.mesh import area_vectors, lengths
from patchloom.tree.forms.mesh import find_alpha_cutoff, make_levels
from samples.sapling import BARK, sapling

GREEN = (50, 110, 40)


def draw_cone():
    canvas = Image.new("RGBA", (160, 200))
    draw = ImageDraw.Draw(canvas)
    draw.rectangle((76, 150, 84, 200), BARK)
    for top in range(5, 150, 12):
        reach = 10 + 0.42 * top
        draw.polygon([(80, top - 5), (80 - reach, top + 22), (80 + reach, top + 22)], GREEN)
    return np.array(canvas)


def draw_palm():
    canvas = Image.new("RGBA", (160, 200))
    draw = ImageDraw.Draw(canvas)
    draw.rectangle((77, 60, 83, 200), BARK)
    shares = np.linspace(0, 1, 9)[:, None]
    for angle in np.linspace(0.05, np.pi - 0.05, 9):
        points = 60 * shares * (np.cos(angle), -np.sin(angle)) + shares**2 * (0, 18) + [[80, 60]]
        draw.line(points.ravel().tolist(), GREEN, 7)
    return np.array(canvas)


PICTURES = {
    "broadleaf": sapling(200),
    "bare": sapling(200, leaves=0),
    "conifer": draw_cone(),
    "palm": draw_palm(),
}


@pytest.fixture(scope="module", params=list(PICTURES))
def grown(request):
    tree = grow_tree([PICTURES[request.param]], TreeOptions(resolution=32))
    return request.param, tree, make_levels(tree, 6000, 3)


def test_the_habit_is_told_from_the_picture_and_only_a_bare_tree_has_no_leaves(grown):
    habit, tree, levels = grown
    assert tree.model.habit == habit
    assert [one.part.name for one in levels[0]] == ["Branches", "Leaves"][: 1 + (habit != "bare")]


def test_every_branch_starts_on_an_earlier_one_and_every_card_on_a_branch(grown):
    _, tree, _ = grown
    for number, limb in enumerate(tree.limbs[1:50], 1):
        earlier = np.vstack(tree.limbs[:number])
        nearest = earlier[lengths(earlier[:, :3] - limb[0, :3]).argmin()]
        assert np.allclose(nearest[:3], limb[0, :3]) and limb[-1, 3] <= 1.01 * limb[0, 3]
    assert tree.limbs[0][-1, 3] < 0.7 * tree.limbs[0][:5, 3].max()
    if leaves := tree.model.leaves:
        assert KDTree(np.vstack(tree.limbs)[:, :3]).query(leaves.grids[:, 0, 1])[0].max() < 1e-6


def test_a_tree_is_as_deep_as_it_is_wide_and_stands_on_its_root(grown):
    vertices = np.vstack([one.part.vertices for one in grown[2][0]])
    assert 0.7 < vertices[:, 1].std() / vertices[:, 0].std() < 1.4
    assert vertices[:, 2].min() == 0 and vertices[:, 2].max() == pytest.approx(8, rel=0.08)


def test_levels_keep_their_budgets_and_their_leaf_area_and_end_in_a_billboard(grown):
    *meshes, [billboard] = grown[2]
    for level, budget in zip(meshes, (6000, 1500, 375), strict=True):
        assert sum(len(one.part.faces) for one in level) <= budget
    areas = [lengths(area_vectors(level[-1].part.corners)).sum() for level in meshes]
    assert min(areas) > 0.6 * areas[0]
    assert len(billboard.part.faces) == 4 and 10 < billboard.part.maps["alpha"].mean() < 200


def test_wind_leaves_the_root_still_and_moves_the_tips_most(grown):
    for part, wind in grown[2][0]:
        assert wind.min() >= 0 and wind.max() <= 1
        assert not wind[part.vertices[:, 2] == 0][:, (0, 1, 3)].any()
    part, wind = grown[2][0][-1]
    from_trunk = KDTree(grown[1].limbs[0][:, :3]).query(part.vertices)[0]
    assert np.corrcoef(from_trunk, wind[:, 1])[0, 1] > 0.5


def test_leaves_have_normals_that_leave_the_crown_and_keep_their_cover_far_away():
    leaves = make_levels(grow_tree([PICTURES["broadleaf"]], TreeOptions(resolution=16)), 30000)[0][
        1
    ].part
    outward = leaves.corners - leaves.vertices.mean(axis=0)
    assert np.mean((outward * leaves.normals).sum(axis=2) > 0) > 0.9
    alpha = leaves.maps["alpha"][..., 0]
    far = np.asarray(Image.fromarray(alpha).reduce(16)) / 255 > find_alpha_cutoff(alpha)
    assert far.mean() == pytest.approx(alpha.mean() / 255, rel=0.15)


def test_bark_keeps_the_marks_of_the_trunk_and_tiles():
    birch = draw_palm()
    is_trunk = (birch[..., :3] == BARK).all(axis=2)
    birch[is_trunk, :3] = 230
    birch[is_trunk & (np.arange(200) % 9 < 2)[:, None], :3] = 40
    tree = grow_tree([birch], TreeOptions(resolution=16))
    bark = make_levels(tree, 500)[0][0].part.maps["colour"].mean(axis=2)
    assert 0.08 < np.mean(bark < 150) < 0.4
    for axis in (0, 1):
        steps = np.abs(bark - np.roll(bark, 1, axis)).mean(axis=1 - axis)
        assert steps[0] <= steps[1:].max()


def test_the_command_overrules_the_habit_and_writes_valid_levels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    patchloom.write_image("in.png", PICTURES["broadleaf"])
    words = "tree in.png -o oak.glb --resolution 32 --habit conifer --faces 2000 --lods 2"
    assert main(words.split()) == 0
    assert not validation_errors(tmp_path / "oak.glb")
    data = (tmp_path / "oak.glb").read_bytes()
    document = json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])
    assert [node["name"] for node in document["nodes"]] == ["oak_LOD0", "oak_LOD1", "oak_LOD2"]
    assert [m["name"] for m in document["materials"]] == ["Bark", "Leaves", "Billboard"]
    assert "TEXCOORD_2" in document["meshes"][0]["primitives"][1]["attributes"]
    assert 1500 < sum(len(m.faces) for m in trimesh.load("oak.glb").geometry.values()) <= 2504


def test_a_volume_without_a_skeleton_keeps_to_a_budget_too(tmp_path):
    tree = grow_tree([PICTURES["broadleaf"]], TreeOptions(resolution=48, method="tomography"))
    assert 60 < len(make_levels(tree, 300)[0][0].part.faces) <= 300
    with pytest.raises(InputError, match="faces is 5"):
        patchloom.write_tree(tmp_path / "x.glb", tree, faces=5)
