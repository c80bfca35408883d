"""Lattices, trims, heights, and mirrored or turned patches."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_flow

from evaluation.brick_walls import brick_wall, element_areas, share_within
from evaluation.textures import border_step
from patchloom import FillOptions, InputError, InputWarning, TextureOptions, fill_hole, grow_texture
from patchloom.imaging.graph_cut import min_cut
from patchloom.imaging.poisson import forward_differences, integrate
from patchloom.texture.material.estimate import normals_of
from patchloom.texture.structure.lattice import find_lattice
from swatches import clouds, disc, wrap_step

TILE = TextureOptions(tile=True)
WALL = brick_wall(200, 36, 15)
BRICK = 33 * 12


def whole_bricks(tile):
    return share_within(element_areas(tile), 0.8 * BRICK, 1.2 * BRICK)


def hills(size=160, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(size, size)), 7)
    return (0.5 + noise / (8 * noise.std())).astype(np.float32)


def degrees_between(normals, others):
    cosines = ((2 * normals - 1) * (2 * others - 1)).sum(axis=2)
    return np.degrees(np.arccos(cosines.clip(-1, 1))).mean()


@pytest.mark.parametrize("seed", range(4))
def test_a_cut_costs_as_much_as_scipys_maximum_flow(seed):
    chance = np.random.default_rng(seed)
    pairs = chance.integers(0, 60, (200, 2))
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    costs, wishes = chance.integers(1, 9, len(pairs)), chance.integers(-20, 20, 60)
    labels = min_cut(pairs, costs, wishes)
    cost = costs[labels[pairs[:, 0]] != labels[pairs[:, 1]]].sum()
    cost += np.abs(wishes)[labels != (wishes > 0)].sum()
    nodes = np.arange(60)
    tails = np.r_[pairs[:, 0], pairs[:, 1], np.where(wishes > 0, 60, nodes)]
    heads = np.r_[pairs[:, 1], pairs[:, 0], np.where(wishes > 0, nodes, 61)]
    capacities = np.r_[costs, costs, np.abs(wishes)].astype(np.int32)
    graph = csr_matrix((capacities, (tails.astype(np.int32), heads.astype(np.int32))), (62, 62))
    assert cost == maximum_flow(graph, 60, 61).flow_value


@pytest.mark.parametrize("wrap", [(True, True), (False, True), (True, False), (False, False)])
def test_integrating_a_pictures_steps_gives_it_back(wrap):
    plane = clouds(31, 40)[..., 0] / np.float32(255)
    result = integrate(*forward_differences(plane, wrap), wrap, 1e3)
    assert result == pytest.approx(plane - plane.mean(), abs=1e-4)


def test_a_turned_walls_lattice_is_found_and_clouds_have_none():
    turned = ndimage.rotate(brick_wall(300, 36, 15), 10, reshape=False)[50:250, 50:250]
    everywhere = np.ones((200, 200), bool)
    frequencies = find_lattice(turned / np.float32(255), everywhere).frequencies
    assert 1 / abs(np.linalg.det(frequencies)) == pytest.approx(36 * 15, rel=0.02)
    assert find_lattice(clouds(200, 200) / np.float32(255), everywhere) is None


@pytest.mark.parametrize("size", [(305, 257), (233, 410)])
def test_bricks_stay_whole_in_a_tile_that_is_no_multiple_of_their_period(size):
    assert whole_bricks(grow_texture(WALL, TILE, size=size).picture) > 0.98
    free = TextureOptions(tile=True, ignore_lattice=True)
    assert whole_bricks(grow_texture(WALL, free, size=size).picture) < 0.98


def test_a_large_output_is_made_in_two_stages_and_keeps_the_lattice():
    assert whole_bricks(grow_texture(WALL[:110, :110], TILE, size=(700, 500)).picture) > 0.98


def test_seamless_keeps_a_lattice_at_the_corner_too():
    with pytest.warns(InputWarning, match="stretched a little"):
        tile = grow_texture(WALL, TextureOptions(seamless=True)).picture
    assert whole_bricks(tile) > 0.98
    in_step = WALL[:180, :180]
    tile = grow_texture(in_step, TextureOptions(seamless=True)).picture
    assert np.array_equal(tile[22:-22, 22:-22], in_step[22:-22, 22:-22])


def test_a_pattern_that_is_larger_than_the_tile_is_refused_or_named():
    with pytest.raises(InputError, match=r"repeats every .* does not fit a tile of 40×40"):
        grow_texture(WALL, TextureOptions(tile=True, scale=3), size=(40, 40))
    with pytest.raises(InputError, match="larger than"):
        grow_texture(hills(), TextureOptions(tile=True, scale=6), size=(40, 40))
    with pytest.warns(InputWarning, match="does not fit"):
        grow_texture(WALL, TILE, size=(14, 14))


@pytest.mark.parametrize("axis", ["x", "y"])
def test_a_trim_joins_along_one_axis_and_keeps_its_rows(axis):
    rows = np.repeat([20, 150, 60, 110], [10, 40, 20, 30])
    trim = (clouds(100, 160) // 3 + rows[:, None, None]).astype(np.uint8)
    turn = (lambda p: p) if axis == "x" else (lambda p: p.swapaxes(0, 1))
    size = (400, 100) if axis == "x" else (100, 400)
    made = turn(grow_texture(turn(trim), TextureOptions(tile_axis=axis), size=size).picture)
    assert made.mean(axis=(1, 2)) == pytest.approx(trim.mean(axis=(1, 2)), abs=8)
    steps = np.abs(np.diff(np.hstack([made, made[:, :1]]).astype(int), axis=1)).mean(axis=(0, 2))
    assert steps[-1] < 1.1 * steps.mean()


def test_a_height_map_has_no_cliffs_and_its_normals_agree_with_it():
    height = hills()
    normals = normals_of(np.pad(height, 1, "reflect", reflect_type="odd"), 60)[1:-1, 1:-1]
    texture = grow_texture(clouds(160, 160), TILE, size=(300, 300), carried=[height, normals])
    assert border_step(texture, height[..., None]) < 1.1
    assert wrap_step(texture.carry(height)) < 1.3
    assert degrees_between(texture.carry(normals), normals_of(texture.carry(height), 60)) < 1.5


def test_a_carried_map_takes_part_in_the_matching():
    plain, joints = clouds(200, 200) // 32, (WALL[..., 2] > 150) * np.uint8(200)

    def mismatch(**more):
        laid = grow_texture(plain, TILE, size=(300, 300), **more).carry(joints)
        return np.mean((laid > 20) & (laid < 180))

    assert mismatch(carried=[joints]) < 0.7 * mismatch()


@pytest.mark.parametrize("green", [1, -1])
def test_normals_turn_with_mirrored_and_turned_patches(green):
    height = hills()
    flip = np.array([1, green, 1])
    normals = (normals_of(height, 60) - 0.5) * flip + 0.5
    options = TextureOptions(tile=True, mirror=True, turn=True)
    texture = grow_texture(clouds(160, 160), options, size=(400, 400), carried=[height, normals])
    expected = (normals_of(texture.carry(height), 60) - 0.5) * flip + 0.5
    assert degrees_between(texture.carry(normals), expected) < 4
    places = texture.carry(np.dstack([*np.indices((160, 160), np.float32), 0 * height]))
    across = np.rint(np.diff(places[..., :2], axis=1)).reshape(-1, 2)
    for way in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        assert (across == way).all(axis=1).mean() > 0.08


@pytest.mark.parametrize("turn", [False, True])
def test_a_fill_takes_its_patches_from_another_picture(turn):
    hole, picture, source = disc() > 0, clouds(192, 192), clouds(120, 150, seed=1)
    picture[..., 2], source[..., 2] = 0, 200
    options = FillOptions(turn=turn, mirror=turn)
    texture = fill_hole(picture, hole, options, source=source)
    assert np.array_equal(texture.picture[~hole], picture[~hole])
    assert texture.picture[disc(radius=10) > 0, 2].min() > 170
    marks = texture.carry(np.zeros((384, 384), np.uint8), np.full((60, 75), 255, np.uint8))
    assert (marks.shape, marks[192, 192] > 200, marks[0, 0]) == ((384, 384), True, 0)
