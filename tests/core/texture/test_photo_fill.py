"""Filling photographs and panoramas, steering a fill, and the blending under it."""

import numpy as np
import pytest
from scipy import ndimage

from patchloom import FillOptions, InputError, TextureOptions, fill_hole, grow_texture
from patchloom.imaging.membrane import solve_membrane
from patchloom.texture.surface.brush import project_stroke
from swatches import clouds, disc

HOLE = disc(192, 30) > 0
Y, X = np.indices(HOLE.shape)
LAWN = clouds(192, 192) // 3 + np.uint8(20)


def test_a_slanted_horizon_and_a_marking_run_through_and_the_ground_keeps_its_grain():
    is_sky = Y < 60 + X // 4
    is_marked = np.abs(Y - 85 - X // 4) < 3
    photo = np.where(is_sky[..., None], (150, 190, 250), LAWN).astype(np.uint8)
    photo[is_marked] = 240
    filled = fill_hole(photo * ~HOLE[..., None], HOLE).picture
    assert ((filled[..., 2] > 160) == (is_sky | is_marked))[HOLE].mean() > 0.97
    ground = HOLE & ndimage.binary_erosion(~is_sky & ~is_marked, iterations=3)
    assert filled[ground].std() == pytest.approx(photo[ground].std(), rel=0.25)


def test_a_line_carries_a_structure_where_it_would_not_go():
    line = (np.abs(Y - 96) < 3) & (X < 115)
    ended = line & (X < 55)
    photo = np.where(ended[..., None], 240, LAWN).astype(np.uint8)
    steered, free = (
        fill_hole(photo, HOLE, line=own).picture for own in (line & (ended | HOLE), None)
    )
    assert (steered[line & HOLE] > 150).mean() > 0.75  # It may be a pixel off.
    assert (steered[HOLE & ~ndimage.binary_dilation(line, iterations=4)] > 150).mean() < 0.03
    assert (free[HOLE] > 150).mean() < 0.02


def test_another_seed_gives_another_fill():
    one, two = (fill_hole(LAWN, HOLE, FillOptions(seed=seed)).picture for seed in (0, 1))
    assert (one != two).any(axis=2)[HOLE].mean() > 0.5


def test_a_tripod_at_the_nadir_becomes_ground_and_the_sun_stays():
    panorama = clouds(128, 256) / np.float32(1000)
    panorama[:64] = 5
    panorama[10, 10] = 9000
    hole = np.zeros((128, 256), bool)
    hole[-16:] = True
    given = np.where(hole[..., None], np.nan, panorama)
    filled = fill_hole(given, hole, FillOptions(panorama=True)).picture
    assert np.array_equal(filled[~hole], panorama[~hole])
    assert filled[hole].max() < 0.3 and filled[hole].std() > 0.5 * panorama[hole].std()
    assert filled[-1].std(axis=0).max() < 0.5 * filled[-16].std(axis=0).min()
    with pytest.raises(InputError, match="around the panorama"):
        fill_hole(panorama, np.roll(hole, 72, 0), FillOptions(panorama=True))


def test_a_membrane_holds_a_step_at_its_border_and_lets_it_fade_within_its_reach():
    forces = np.zeros((*HOLE.shape, 4), np.float32)
    outside = ndimage.convolve(~HOLE * 1.0, [[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    forces[..., 0] = 0.2 * outside * HOLE
    assert solve_membrane(HOLE, forces, 1e4)[HOLE][:, 0] == pytest.approx(0.2, abs=0.005)
    assert abs(solve_membrane(HOLE, forces, 4)[96, 96, 0]) < 0.005


def test_a_small_texture_comes_from_one_window_of_a_large_example_in_every_map():
    example = np.tile(clouds(300, 300), (4, 4, 1))
    places = np.dstack(np.indices((1200, 1200))).astype(np.float32)[..., [0, 1, 1]] / 1200
    texture = grow_texture(example, TextureOptions(tile=True), size=(64, 64))
    assert np.ptp(texture.carry(places), axis=(0, 1)).max() <= 512 / 1200
    doubled = texture.carry(example.repeat(2, 0).repeat(2, 1))[::2, ::2]
    assert np.abs(doubled.astype(int) - texture.picture).mean() < 4


def test_a_stroke_on_a_floor_marks_a_disc_that_wraps_in_a_texture_that_repeats():
    corners = np.array([[(0, 0, 0), (20, 0, 0), (0, 20, 0)]], float)
    mask = project_stroke(np.array([(3, 4.5, 0)]), 0.1, corners, corners[..., :2], (200, 200))
    gaps = np.hypot(*(np.roll(np.indices((200, 200)), 100, 2) - 99.5))
    assert mask[gaps < 19].all() and not mask[gaps > 24].any()
