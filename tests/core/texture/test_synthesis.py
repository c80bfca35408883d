import numpy as np
import pytest

from patchloom import (
    FillOptions,
    Guide,
    InputError,
    InputWarning,
    TextureOptions,
    fill_hole,
    grow_texture,
    use_threads,
)
from patchloom.texture.apply_nnf import SIGMA, apply_nnf
from swatches import COURSE, bricks, clouds, disc, normals, wrap_step

TILE = TextureOptions(tile=True)
HOLE = disc() > 0


def grain(picture):
    return np.abs(np.diff(picture.astype(float), axis=1)).mean()


def origins(texture, example):
    """Each output pixel's row and column in the example."""
    places = np.dstack(np.indices(example.shape[:2])).astype(np.float32)
    return texture.carry(np.dstack([places, 0 * places[..., 0]]))[..., :2]


def test_a_grown_texture_keeps_the_examples_colours_and_sharpness_and_uses_all_of_it():
    example = clouds()
    texture = grow_texture(example, size=(301, 222))
    picture = texture.picture
    assert (picture.shape, picture.dtype) == ((222, 301, 3), np.uint8)
    assert picture.std(axis=(0, 1)) == pytest.approx(example.std(axis=(0, 1)), rel=0.1)
    assert grain(picture) == pytest.approx(grain(example), rel=0.1)
    assert len(np.unique(origins(texture, example).reshape(-1, 2) // 16, axis=0)) == 36


def test_uniformity_keeps_a_plain_part_from_taking_over():
    example = clouds()
    example[:, :48] = 128

    def busy(uniformity):
        picture = grow_texture(
            example, TextureOptions(uniformity=uniformity), size=(300, 300)
        ).picture
        return (picture != 128).any(axis=2).mean()

    assert busy(0) < 0.3 < busy(1) < 0.7


@pytest.mark.parametrize("size", [(200, 200), (173, 131)])
def test_a_tile_has_no_seam(size):
    tile = grow_texture(clouds(160, 160), TILE, size=size).picture
    assert wrap_step(tile) < 1.1
    for axis in (0, 1):  # Nor anywhere else, since the edges are put on the calmest lines.
        lines = np.abs(np.diff(tile.astype(int), axis=axis)).mean(axis=(1 - axis, 2))
        assert lines.max() < 1.5 * lines.mean()
    assert wrap_step(grow_texture(clouds(160, 160), size=size).picture) > 2


def test_seamless_changes_only_the_band():
    example = clouds(160, 200)
    picture = grow_texture(example, TextureOptions(seamless=True, band=0.1)).picture
    assert np.array_equal(picture[16:-16, 20:-20], example[16:-16, 20:-20])
    assert wrap_step(picture) < 1.2 < 2 < wrap_step(example)


def test_several_examples_of_any_size_and_kind_are_all_used():
    grey, colour = clouds(80, 100, 1, channels=1)[..., 0], clouds(96, 70, 2)
    texture = grow_texture([grey, colour], size=(256, 256))
    which = texture.carry(np.zeros((80, 100), np.float32), np.ones((48, 35), np.float32))
    assert (texture.picture.shape, which.shape) == ((256, 256, 3), (256, 256))
    assert 0.2 < which.mean() < 0.8
    assert not np.ptp(texture.picture[which == 0], axis=1).any()


def test_a_barred_part_never_appears():
    example, barred = clouds() // 2, disc(96, 20) > 0
    example[barred] = 255
    assert grow_texture(example, TILE, size=(200, 200), avoid=barred).picture.max() < 128


def test_guides_place_the_examples_parts_and_the_heavier_one_wins():
    example, halves = clouds() // 2, np.zeros((96, 96), np.uint8)
    example[:, 48:] += 128
    halves[:, 48:] = 255
    for weights, expected in (((8, 0.1), HOLE), ((0.1, 8), ~HOLE)):
        guides = [Guide(halves, disc(), weights[0]), Guide(halves, 255 - disc(), weights[1])]
        picture = grow_texture(example, guides=guides).picture
        assert ((picture[..., 0] >= 128) == expected).mean() > 0.97


def test_brick_courses_run_through_a_hole_and_all_else_stays():
    wall = bricks()
    broken = np.where(HOLE[..., None], np.uint8([0, 255, 0]), wall)
    picture = fill_hole(broken, HOLE).picture
    assert np.array_equal(picture[~HOLE], wall[~HOLE])
    assert ((picture[..., 2] > 160) == (wall[..., 2] > 160))[HOLE].mean() > 0.98
    assert picture[np.arange(192) % COURSE == 0, :, 2].min() > 160


def test_a_fill_in_a_smooth_gradient_shows_no_edge():
    y, x = np.indices((192, 192), np.float32) / 192
    picture = fill_hole(0.1 + 0.5 * y + 0.3 * x * y, HOLE).picture
    assert np.abs(np.diff(picture, axis=0))[np.diff(HOLE, axis=0)].mean() < 2 * 0.65 / 192


def test_transparency_is_the_hole_and_what_lies_under_it_does_not_matter():
    wall, pictures = np.dstack([bricks(), 255 - disc()]), []
    for rubbish in (0, 200):
        wall[HOLE, :3] = rubbish
        pictures.append(fill_hole(wall).picture)
    assert np.array_equal(*pictures)
    assert pictures[0][..., 3].min() == 255


def test_a_margin_widens_the_hole():
    wall = bricks()
    wall[disc(radius=37) > 0] = 0
    assert fill_hole(wall, HOLE).picture.min() == 0
    assert fill_hole(wall, HOLE, FillOptions(margin=3)).picture.min() > 0


def test_a_hole_on_the_edge_of_a_tile_is_filled_without_a_seam():
    tile = grow_texture(clouds(160, 160), TILE).picture
    hole = np.zeros((160, 160), bool)
    hole[:20] = True
    assert wrap_step(fill_hole(tile, hole, FillOptions(tile=True)).picture) < 1.2


def test_an_empty_mask_gives_the_picture_back_with_a_warning():
    with pytest.warns(InputWarning, match="empty"):
        texture = fill_hole(bricks(), HOLE & False)
    assert np.array_equal(texture.picture, bricks())
    assert np.array_equal(texture.carry(clouds()), clouds())


@pytest.mark.parametrize("dtype", [np.uint16, np.float16, np.float32])
def test_depth_and_values_above_one_survive(dtype):
    example = (30000 + clouds().astype(int) if dtype == np.uint16 else clouds() / 8 - 2).astype(
        dtype
    )
    picture = grow_texture(example, TILE, size=(150, 150)).picture
    assert picture.dtype == dtype
    assert np.isin(picture, example).mean() > 0.5
    assert picture.astype(float).std() == pytest.approx(example.astype(float).std(), rel=0.1)
    assert wrap_step(picture) < 1.2


def test_colour_under_transparent_pixels_does_not_bleed():
    example = clouds(channels=4)
    example[..., 1], example[..., 3] = 0, 255 * (example[..., 3] > 128)
    example[example[..., 3] == 0, 1] = 255
    picture = grow_texture(example, size=(200, 200)).picture
    assert 0.3 < (picture[..., 3] > 0).mean() < 0.7
    assert not picture[picture[..., 3] > 0, 1].any()


@pytest.mark.parametrize("scale", [0.5, 1, 2, 1.5])
def test_a_carried_map_follows_the_same_field_at_its_own_resolution(scale):
    def ramp(size):
        return ((np.arange(size) + 0.5) / size)[:, None].repeat(size, axis=1).astype(np.float32)

    texture = grow_texture(clouds(), TILE, size=(144, 144))
    ours, theirs = texture.carry(ramp(96)), texture.carry(ramp(int(96 * scale)))
    assert theirs.shape == (144 * scale,) * 2
    own, other = (p.reshape(36, len(p) // 36, 36, -1).mean(axis=(1, 3)) for p in (ours, theirs))
    assert np.median(np.abs(own - other)) < 1e-3


def test_a_filled_map_of_another_size_changes_only_over_the_hole():
    height = np.random.default_rng(0).integers(0, 65535, (384, 384), np.uint16)
    filled, hole = fill_hole(bricks(), HOLE).carry(height), HOLE.repeat(2, 0).repeat(2, 1)
    assert np.array_equal(filled[~hole], height[~hole])
    assert (filled != height)[hole].mean() > 0.99


def test_normals_stay_unit_length_where_they_are_blended():
    vectors = grow_texture(clouds(), size=(200, 200)).carry(normals(clouds(144, 144, 5))) / 32767.5
    assert np.abs(np.linalg.norm(vectors - 1, axis=2) - 1).max() < 0.01


def test_carrying_is_a_weighted_mean_of_the_neighbours_offsets():
    chance, picture = np.random.default_rng(0), clouds(20, 30)[..., :1] / np.float32(255)
    rows, columns = chance.integers(1, 19, (6, 7)), chance.integers(1, 29, (6, 7))
    sums = weights = 0
    for dy, dx in np.indices((3, 3)).reshape(2, -1).T - 1:
        weight = (1 + (dy * dy + dx * dx) / (8 * SIGMA**2)) ** -4
        sums += weight * np.roll(picture[rows + dy, columns + dx], (dy, dx), (0, 1))
        weights += weight
    field = (rows * 30 + columns).astype(np.int32)
    result = apply_nnf([picture], field, np.array([[20, 30]]), True, np.dtype(np.float32))
    assert result == pytest.approx(sums / weights, abs=1e-5)


@pytest.mark.parametrize("size", [(1, 1), (1, 40), (37, 2)])
@pytest.mark.parametrize("tile", [False, True])
def test_the_smallest_examples_and_outputs_work(size, tile):
    example, options = np.full((5, 5), 77, np.uint8), TextureOptions(tile=tile)
    assert np.array_equal(
        grow_texture(example, options, size=size).picture, np.full(size[::-1], 77)
    )
    assert grow_texture(clouds(), options, size=size).picture.shape == (*size[::-1], 3)


def test_one_seed_gives_one_texture_on_any_number_of_threads():
    def make(threads, seed):
        with use_threads(threads):
            options, guide = TextureOptions(tile=True, seed=seed), Guide(disc(96), disc(210))
            return [
                grow_texture(clouds(), options, size=(210, 210)).picture,
                grow_texture(clouds(), options, guides=[guide]).picture,
                fill_hole(clouds(192, 192), HOLE, FillOptions(seed=seed)).picture,
            ]

    for one, many, other in zip(make(1, 0), make(5, 0), make(2, 1), strict=True):
        assert np.array_equal(one, many)
        assert not np.array_equal(one, other)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: grow_texture([]), "at least one"),
        (lambda: grow_texture(clouds().astype(int)), "int64"),
        (lambda: grow_texture(clouds(), size=(0, 5)), "1 to 16384"),
        (lambda: grow_texture(clouds(), TextureOptions(seamless=True), size=(9, 9)), "own size"),
        (lambda: grow_texture(clouds(), guides=[Guide(disc(96), disc(), -1)]), "weight"),
        (lambda: fill_hole(clouds(), np.indices((96, 96))[0] % 4 == 0), "no 7×7 patch"),
        (lambda: fill_hole(np.zeros((9, 9, 4), np.uint8)), "transparent everywhere"),
    ],
)
def test_what_cannot_be_done_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
