import numba
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from patchloom import InputError, use_threads
from patchloom.patches.distance import NO_LIMIT, flatten_padded, patch_distance
from patchloom.patches.features import NO_MATCH, Source, stack_features
from patchloom.patches.patchmatch import PatchMatch, SearchParams
from patchloom.patches.pyramid import build_pyramid, downsample, upsample_nnf
from patchloom.patches.voting import copy_centres, vote

distance = numba.njit(lambda *arguments: patch_distance(*arguments))


def texture(height, width, seed, channels=3):
    noise = np.random.default_rng(seed).normal(size=(height, width, channels))
    return np.clip(128 + 250 * ndimage.gaussian_filter(noise, (1.5, 1.5, 0)), 0, 255).astype("u1")


def searched(source, target, sweeps=8, seed=0, **settings):
    search = PatchMatch(source, target.shape, seed, **settings)
    for _ in range(sweeps):
        search.sweep(target, SearchParams())
    return search


def slow_cost(target, picture, y, x, row, column, radius):
    return sum(
        ((target[y + dy, x + dx].astype(int) - picture[row + dy, column + dx]) ** 2).sum()
        for dy in range(-radius, radius + 1)
        for dx in range(-radius, radius + 1)
        if 0 <= y + dy < target.shape[0] and 0 <= x + dx < target.shape[1]
    )


@pytest.mark.parametrize("rows", [1, 2, 5, 6])
@pytest.mark.parametrize("row_bytes", [1, 15, 31, 32, 33, 64, 164])
def test_the_distance_is_the_sum_of_squared_differences_up_to_the_last_byte(rows, row_bytes):
    a, b = np.random.default_rng(row_bytes).integers(0, 256, (2, 7, 170), dtype=np.uint8)
    expected = ((a[-rows:, -row_bytes:].astype(int) - b[-rows:, -row_bytes:]) ** 2).sum()
    start = (7 - rows) * 170 + 170 - row_bytes
    patches = (flatten_padded(a), start, 170, flatten_padded(b), start, 170, rows, row_bytes)
    assert distance(*patches, NO_LIMIT) == distance(*patches, expected + 1) == expected


def test_the_distance_exits_early_and_does_not_overflow():
    black, white = (flatten_padded(np.full((127, 508), value, np.uint8)) for value in (0, 255))
    assert distance(black, 0, 508, white, 0, 508, 127, 508, NO_LIMIT) == 127 * 508 * 255**2
    assert distance(black, 0, 508, white, 0, 508, 127, 508, 10) == 508 * 255**2


def test_weights_scale_squared_differences():
    features = (
        stack_features([np.ones((1, 1, 1)), np.ones((1, 1, 2))], [4, 1]).astype(float).ravel()
    )
    assert features**2 / features[0] ** 2 == pytest.approx([1, 0.25, 0.25], rel=0.01)


def test_matches_come_within_a_tenth_of_brute_force():
    target, picture = texture(40, 44, 1), texture(48, 40, 2)
    a, b = (
        sliding_window_view(p, (5, 5), axis=(0, 1)).reshape(-1, 75).astype(float)
        for p in (target, picture)
    )
    exact = ((a**2).sum(1)[:, None] + (b**2).sum(1) - 2 * a @ b.T).min(axis=1)
    found = searched(Source([picture], 2), target).cost[2:-2, 2:-2].ravel()
    assert (found >= exact).all()
    assert np.sqrt(found).mean() < 1.1 * np.sqrt(exact).mean()


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (19, 7)])
def test_costs_are_exact_at_the_edges_of_any_target(shape):
    target, picture = texture(*shape, 1), texture(9, 11, 2)
    source = Source([picture], 2)
    search = searched(source, target, sweeps=2)
    _, rows, columns = source.locate(search.nnf)
    for y, x in np.ndindex(shape):
        assert search.cost[y, x] == slow_cost(target, picture, y, x, rows[y, x], columns[y, x], 2)


def test_each_part_of_a_target_is_found_in_the_picture_that_it_came_from():
    pictures = [texture(40, 30, 1), texture(36, 50, 2)]
    target = np.hstack([pictures[0][5:35, 5:25], pictures[1][3:33, 20:40]])
    source = Source(pictures, 2)
    field = searched(source, target).nnf
    number, row, column = source.locate(field)
    assert (number[10, 8], row[10, 8], column[10, 8]) == (0, 15, 13)
    assert (number[10, 30], row[10, 30], column[10, 30]) == (1, 13, 30)
    assert np.array_equal(copy_centres(source.atlas(pictures), field)[:, :18], target[:, :18])


def test_no_patch_touches_a_barred_pixel_and_inactive_pixels_get_no_match():
    picture = texture(40, 40, 1)
    allowed, active = np.ones((2, 40, 40), bool)
    allowed[15:25, 15:25] = active[:5] = False
    source = Source([picture], 2, [allowed])
    field = searched(source, picture, active=active).nnf
    _, row, column = source.locate(field[5:])
    assert (field[:5] == NO_MATCH).all()
    assert sliding_window_view(allowed, (5, 5))[row - 2, column - 2].all()


def test_a_source_with_no_room_for_a_patch_is_refused():
    with pytest.raises(InputError, match="7×7 patch"):
        Source([texture(6, 30, 0)], 3)


def test_a_warm_start_is_kept_where_it_is_right_and_mended_where_it_is_unusable():
    picture = texture(30, 30, 1)
    source, target = Source([picture], 2), picture[2:-2, 2:-2].copy()
    truth = source.index(0, *np.indices((26, 26)) + 2)
    start = truth.copy()
    start[10, 10], start[20, 20], start[5, 5] = 0, 10**6, -7
    search = PatchMatch(source, target.shape, 0, start=start)
    assert search.sweep(target, SearchParams(window=0, global_samples=0)) == 3
    assert np.array_equal(search.nnf, truth)


def test_one_seed_gives_one_field_on_any_number_of_threads():
    source, target, fields = Source([texture(60, 60, 1)], 2), texture(150, 50, 2), []
    for threads in (1, 2, 5):
        with use_threads(threads):
            search = searched(source, target, sweeps=2)
            search.sweep_writing(target, SearchParams(reach=4))
            fields.append(search.nnf)
    assert all(np.array_equal(field, fields[0]) for field in fields)
    assert not np.array_equal(*(searched(source, target, 1, seed).nnf for seed in (0, 1)))


def test_a_target_that_wraps_is_compared_across_its_edges():
    target, picture = texture(35, 9, 1), texture(20, 20, 2)
    source, around = Source([picture], 2), np.pad(target, ((2, 2), (2, 2), (0, 0)), "wrap")
    search = searched(source, target, sweeps=2, wrap=True)
    _, rows, columns = source.locate(search.nnf)
    for y, x in np.ndindex(35, 9):
        assert search.cost[y, x] == slow_cost(
            around, picture, y + 2, x + 2, rows[y, x], columns[y, x], 2
        )


def test_uniformity_spreads_the_matches_over_the_source():
    source, target = Source([texture(40, 40, 1)], 2), np.full((60, 60, 3), 128, np.uint8)
    free, spread = (len(np.unique(searched(source, target, uniformity=u).nnf)) for u in (0, 1e5))
    assert spread > 5 * free


def test_the_papers_parameters_give_the_papers_17_and_21_candidates():
    effort = SearchParams(reach=4, window=100, shrink=0.8)
    assert (1 + len(effort.neighbours), len(effort.radii)) == (17, 21)
    assert sorted(SearchParams(reach=1).neighbours.tolist()) == [[0, 1], [1, 0]]


def test_a_writing_sweep_compares_output_before_the_centre_and_target_after_it():
    target, picture = texture(30, 12, 1), texture(20, 20, 2)
    source = Source([picture], 2)
    search = searched(source, target, sweeps=1)
    search.sweep_writing(target, SearchParams())
    output, (_, rows, columns) = copy_centres(picture, search.nnf), source.locate(search.nnf)
    for y, x in np.ndindex(30, 12):
        before = (np.arange(30 * 12) < y * 12 + x).reshape(30, 12, 1)
        mixed = np.where(before, output, target)
        assert search.cost[y, x] == slow_cost(mixed, picture, y, x, rows[y, x], columns[y, x], 2)


@pytest.mark.parametrize(("channels", "sigma"), [(1, np.inf), (4, 1.0), (6, 2.0)])
def test_voting_averages_what_the_covering_patches_say(channels, sigma):
    picture = texture(12, 13, 1, channels)
    source = Source([picture], 2)
    active = np.random.default_rng(0).random((7, 9)) < 0.7
    field = PatchMatch(source, (7, 9), 0, active).nnf
    sums, weights = np.zeros((11, 13, channels)), np.zeros((11, 13, 1))
    falloff = np.exp(-((np.indices((5, 5)) - 2) ** 2).sum(axis=0) / 2 / sigma**2)[..., None]
    for y, x in np.argwhere(active):
        row, column = divmod(field[y, x], 13)
        sums[y : y + 5, x : x + 5] += falloff * picture[row - 2 : row + 3, column - 2 : column + 3]
        weights[y : y + 5, x : x + 5] += falloff
    expected = sums[2:-2, 2:-2] / weights[2:-2, 2:-2]
    assert vote(picture, field, 2, sigma) == pytest.approx(expected, abs=1e-3)


def test_a_pyramid_averages_blocks_and_keeps_odd_edges():
    assert downsample(np.arange(6.0).reshape(2, 3)).tolist() == [[2, 3.5]]
    assert [p.shape[:2] for p in build_pyramid(np.zeros((9, 4, 3)), 3)] == [(9, 4), (5, 2), (3, 1)]


def test_a_coarse_field_doubles_into_the_same_shift():
    pictures = [texture(20, 20, 0), texture(40, 44, 1)]
    coarse, fine = Source([downsample(p).astype("u1") for p in pictures], 1), Source(pictures, 1)
    y, x = np.indices((6, 7))
    start = upsample_nnf(coarse.index(1, y + 3, x + 5), coarse, fine, (11, 14))
    assert np.array_equal(fine.locate(start), [np.ones((11, 14)), *np.mgrid[6:17, 10:24]])
