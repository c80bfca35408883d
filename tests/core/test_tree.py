import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, optimize

import patchloom
import swatches
from evaluation import trees
from patchloom import GramOptions, InputError, TreeOptions, grow_tree
from patchloom.cli import main
from patchloom.tree.okabe import autoencoder, gram, tomography
from samples.sapling import BARK, sapling

PICTURE, BARE = sapling(300), sapling(300, leaves=0)


def grow(*pictures, masks=None, **options):
    return grow_tree(pictures, TreeOptions(**{"resolution": 96} | options), masks=masks)


@pytest.fixture(scope="module")
def tree():
    return grow(PICTURE, resolution=128, height=5, light="keep")


def test_the_front_is_the_picture_and_the_height_is_as_asked(tree):
    truth, front = trees.framed(PICTURE, tree), tree.picture()
    assert trees.overlap(front, truth) > 0.97
    assert np.abs(front.astype(int) - truth)[truth[..., 3] > 200].mean() < 8
    assert max(tree.density.shape) == 128
    assert (np.nonzero(tree.density)[2].max() + 1) * tree.spacing == pytest.approx(5)


def pattern_of(truth):
    style = gram.GramStatistics(
        truth[..., 3:] / np.float32(255), [(7, 64)], np.random.default_rng(0)
    ).balance()
    return lambda view: style.distance(view[..., 3:] / np.float32(255))


def test_other_sides_are_of_the_same_kind_but_no_copy(tree):
    truth, fog = trees.framed(PICTURE, tree), grow(PICTURE, resolution=128, method="tomography")
    texture = pattern_of(truth)
    for view, foggy in ((tree.picture(a), fog.picture(a)) for a in (40, 125, 230)):
        assert trees.area(view) == pytest.approx(trees.area(truth), rel=0.2)
        assert trees.raggedness(view) == pytest.approx(trees.raggedness(truth), rel=0.25)
        assert texture(view) < 0.6 * texture(foggy)
    assert trees.sameness(tree.picture(0), tree.picture(90)) < 0.3
    assert trees.sameness(fog.picture(0), fog.picture(90)) > 0.9


def test_the_trunk_is_round_and_of_bark_and_stands_at_the_origin(tree):
    solid = tree.density[..., 2:20] * tree.spacing > 1
    for level in np.moveaxis(solid, 2, 0):
        places = np.argwhere(level)
        assert abs(np.ptp(places[:, 0]) - np.ptp(places[:, 1])) <= 2
    root = tree.origin + np.argwhere(solid[..., :1]).mean(axis=0) * tree.spacing
    assert np.abs(root).max() < tree.spacing
    assert np.abs(tree.colours[:, :, 2:20][solid] - np.array(BARK)).max() < 30


def test_branches_connect_and_spread_in_depth():
    for picture in (PICTURE, BARE):
        filled = grow(picture, resolution=128).density > 0
        assert ndimage.label(filled, np.ones((3, 3, 3)))[1] == 1
    x, y, _ = np.nonzero(filled)
    assert 0.7 < y.std() / x.std() < 1.4


def test_a_seed_gives_one_individual_and_another_seed_another():
    one, other = grow(PICTURE, resolution=64), grow(PICTURE, resolution=64, seed=1)
    with patchloom.use_threads(1):
        again = grow(PICTURE, resolution=64)
    assert np.array_equal(one.density, again.density) and np.array_equal(one.colours, again.colours)
    assert ((one.density > 0) & (other.density > 0)).sum() < 0.5 * (one.density > 0).sum()


@pytest.mark.parametrize(("method", "least"), [("best", 0.9), ("tomography", 0.75)])
def test_two_pictures_of_other_sizes_and_margins_are_aligned(method, least):
    side = sapling(300, azimuth=90)
    padded = np.pad(sapling(420, azimuth=90), ((30, 77), (190, 5), (0, 0)))
    made = grow(PICTURE, padded, method=method)
    for azimuth, picture in ((0, PICTURE), (90, side)):
        truth = trees.framed(picture, made, [PICTURE, side])
        assert trees.overlap(made.picture(azimuth), truth) > least


def on_sky(picture, top, bottom):
    sky = np.linspace(top, bottom, len(picture))[:, None] + np.zeros((*picture.shape[:2], 3))
    alpha = picture[..., 3:] / 255
    return (picture[..., :3] * alpha + sky * (1 - alpha)).astype(np.uint8)


@pytest.mark.parametrize(
    "sky", [((255,) * 3,) * 2, ((90, 140, 220), (200, 220, 240))], ids=["white", "blue"]
)
def test_a_plain_background_is_cut_away_even_in_a_jpeg(tmp_path, sky):
    Image.fromarray(on_sky(PICTURE, *sky)).save(tmp_path / "tree.jpg", quality=92)
    made = grow(patchloom.read_map(tmp_path / "tree.jpg"), resolution=64)
    assert trees.area(made.picture()) == pytest.approx(
        trees.area(grow(PICTURE, resolution=64).picture()), rel=0.12
    )
    assert made.colours[made.density > 0][:, 2].mean() < 65, "No sky is left in the leaves."


BUSY = np.where(
    PICTURE[..., 3:] > 127,
    PICTURE[..., :3],
    np.random.default_rng(0).integers(256, size=(300, 300, 3)),
).astype(np.uint8)


def test_the_command_takes_a_mask_and_writes_a_turntable(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    patchloom.write_map("busy.png", BUSY)
    patchloom.write_map("mask.png", np.uint8(255) * (PICTURE[..., 3] > 127))
    assert (
        main(
            [
                "tree",
                "busy.png",
                "--mask",
                "mask.png",
                "-o",
                "a/tree.vdb",
                "--resolution",
                "48",
                "--turntable",
                "views",
            ]
        )
        == 0
    )
    assert (tmp_path / "a/tree.vdb").stat().st_size < 48**3 * 16 / 10
    assert len(list((tmp_path / "views").iterdir())) == 24
    front = patchloom.read_image("views/000.png")
    assert trees.area(front) == pytest.approx(
        trees.area(grow(PICTURE, resolution=48).picture()), rel=0.1
    )


@pytest.mark.parametrize(
    ("picture", "more", "message"),
    [
        (BUSY, "", "in.png: The picture has no transparency"),
        (0 * PICTURE, "", "in.png: The picture is empty"),
        (np.full((40, 40, 3), 200, np.uint8), "", "in.png: The picture is empty"),
        (PICTURE, "--resolution 513", "from 16 to 512"),
        (PICTURE, "--height 0", "height is 0"),
        (PICTURE, "--mask small.png", "small.png: The mask is 9×9"),
        (PICTURE, "-o tree.png", "must end in .vdb"),
    ],
)
def test_bad_input_is_named(tmp_path, monkeypatch, capsys, picture, more, message):
    monkeypatch.chdir(tmp_path)
    patchloom.write_map("in.png", picture)
    patchloom.write_map("small.png", np.full((9, 9), 255, np.uint8))
    assert main(f"tree in.png -o tree.vdb {more}".split()) == 2
    assert message in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("shape", [(1, 1), (60, 1), (2, 90), (30, 30)])
@pytest.mark.parametrize("method", ["best", "tomography"])
def test_what_is_no_tree_still_gives_a_volume(shape, method):
    picture = np.pad(np.full((*shape, 4), 255, np.uint8), ((5, 5), (5, 5), (0, 0)))
    made = grow(picture, resolution=32, method=method)
    assert np.isfinite(made.density).all() and made.picture()[..., 3].max() > 100


def test_tomography_leaves_no_more_than_scipys_least_squares():
    front, side = np.maximum(np.random.default_rng(0).normal(0.3, 0.5, (2, 7, 3)), 0).astype(
        np.float32
    )
    volume = tomography.least_squares(front, side)
    matrix = np.vstack([tomography.projection_matrix(7, azimuth).toarray() for azimuth in (0, 90)])
    for z in range(3):
        wanted = np.concatenate([front[:, z], side[:, z]])
        left = np.linalg.norm(matrix @ volume[..., z].ravel() - wanted)
        assert volume.min() >= 0 and left == pytest.approx(
            optimize.nnls(matrix, wanted)[1], abs=1e-4
        )


def test_okabe_is_nearer_to_the_picture_than_its_start():
    made, start = (grow(BARE, resolution=32, method=method) for method in ("okabe", "tomography"))
    texture = pattern_of(trees.framed(BARE, made))
    ratios = [texture(made.picture(a)) / texture(start.picture(a)) for a in (30, 60, 120, 150)]
    assert np.mean(ratios) < 0.92


def slope_along(function, point, direction, step):
    return (function(point + step * direction)[0] - function(point - step * direction)[0]) / (
        2 * step
    )


@pytest.mark.parametrize("wrap", [False, True])
def test_gradients_agree_with_finite_differences(wrap):
    chance = np.random.default_rng(0)
    example, picture, direction = chance.random((3, 12, 14, 2))
    style = gram.GramStatistics(example, [(5, 6), (3, 4)], chance, wrap).balance()
    expected = slope_along(style.loss, picture, direction - 0.5, 1e-6)
    assert np.sum(style.loss(picture)[1] * (direction - 0.5)) == pytest.approx(expected, rel=1e-4)

    patches, (weights, direction) = chance.random((30, 9)), chance.normal(size=(2, 2, 9, 5))
    expected = slope_along(
        lambda w: autoencoder.reconstruction(patches, w), weights, direction, 1e-6
    )
    assert np.sum(autoencoder.reconstruction(patches, weights)[1] * direction) == pytest.approx(
        expected, rel=1e-4
    )


def test_a_texture_from_noise_gets_the_examples_histogram_and_grain():
    example = swatches.bricks()[:64, :64, 0]
    made = patchloom.gram_texture(example, (80, 48), GramOptions(filters=64))
    assert made.shape == (48, 80) and made.dtype == np.uint8
    assert np.allclose(
        np.quantile(made, (0.1, 0.5, 0.9)), np.quantile(example, (0.1, 0.5, 0.9)), atol=1
    )
    for axis in (0, 1):
        ours, theirs = (np.diff(p.astype(float), axis=axis).std() for p in (made, example))
        assert ours == pytest.approx(theirs, rel=0.25)
    with pytest.raises(InputError, match="smaller than a patch"):
        patchloom.gram_texture(example[:3])
