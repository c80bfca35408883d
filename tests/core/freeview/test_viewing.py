import dataclasses
from itertools import pairwise

import numpy as np
import pytest

import dimple
import patchloom
from evaluation.pictures import on_white, psnr_on_white
from patchloom import CarveOptions, InputError, Photo, ViewOptions, carve, view
from patchloom.freeview.render import sawada

NEW = [dimple.camera(20, 40), dimple.camera(150, 5), dimple.camera(250, 80)]
VOXELS = ViewOptions(method="voxels")


def score(model, options=None, cameras=NEW):
    return np.mean(
        [psnr_on_white(view(model, c, options), dimple.photograph(c).pixels) for c in cameras]
    )


def test_the_fit_beats_the_hull_and_detail_beats_the_fit(photos, model):
    hull = carve(photos, CarveOptions(method="visual-hull", resolution=48))
    assert score(hull, VOXELS) + 3 < score(model, VOXELS) < score(model) - 0.5
    assert score(model) > 27


def test_a_photos_own_camera_gives_the_photo_back(photos, model):
    assert psnr_on_white(view(model, photos[4].camera), photos[4].pixels) > 45


def test_one_seed_gives_one_model_and_view_on_any_number_of_threads(photos):
    results = []
    for threads, seed in ((1, 0), (3, 0), (3, 1)):
        with patchloom.use_threads(threads):
            model = carve(photos[1::3] + photos[2::3], CarveOptions(resolution=24, seed=seed))
            results.append(view(model, dimple.camera(0, -60)))
    assert np.array_equal(results[0], results[1])
    assert not np.array_equal(results[0], results[2])


def test_colour_under_transparent_pixels_changes_nothing(photos):
    dirty = [Photo(p.camera, p.pixels.copy()) for p in photos]
    for photo in dirty:
        photo.pixels[photo.pixels[..., 3] == 0, :3] = (255, 0, 255)
    views = (view(carve(p, CarveOptions(resolution=16)), NEW[0]) for p in (photos, dirty))
    assert np.array_equal(*views)


def test_orthographic_photos_work():
    model = carve(dimple.capture(zoom=0.4, orthographic=True), CarveOptions(resolution=32))
    assert score(model) > 27


def test_nothing_pops_where_the_nearest_photo_changes(model):
    path = [dimple.camera(50 + step / 2, 25 + step) for step in range(0, 36)]
    details = [on_white(view(model, c)) - on_white(view(model, c, VOXELS)) for c in path]
    steps = [np.abs(b - a).mean() for a, b in pairwise(details)]
    assert max(steps) < 1.5 * np.median(steps)


def test_the_side_that_no_photo_sees_is_solid_and_gets_texture():
    above = [dimple.photograph(dimple.camera(60 * n, 35 + 20 * (n % 2))) for n in range(6)]
    model, below = carve(above, CarveOptions(resolution=64)), dimple.camera(0, -85)
    textured, plain = (
        view(m, below)[38:58, 38:58] for m in (model, dataclasses.replace(model, infills=()))
    )

    def grain(pixels):
        return np.abs(np.diff(pixels[..., :3].astype(int), 2, axis=1)).mean()

    assert textured[..., 3].min() > 240
    assert grain(textured) > 2 * grain(plain)


def test_a_small_view_averages_the_detail_instead_of_aliasing(model):
    large = on_white(view(model, NEW[0])).reshape(24, 4, 24, 4, 3).mean(axis=(1, 3))
    assert np.abs(on_white(view(model, NEW[0].resized(24, 24))) - large).max() < 0.03


@pytest.mark.parametrize("method", ["best", "voxels", "sawada"])
def test_odd_cameras_give_pictures_of_their_size(model, method):
    away = dimple.camera(0, 0, 8, pose=NEW[0].pose * (-1, 1, -1, 1))
    inside = NEW[0].resized(9, 5).moved(np.diag([0.01, 0.01, 0.01, 1]))
    options = ViewOptions(method=method, patch=5)
    assert not view(model, away, options).any()
    for camera in (NEW[0].resized(1, 1), NEW[0].resized(1, 33), inside):
        assert view(model, camera, options).shape == (camera.height, camera.width, 4)


def test_sawada_copies_pixels_of_the_nearest_photo_and_restores_its_own_view(photos, model):
    options, photo = ViewOptions(method="sawada", patch=15), photos[1]
    assert psnr_on_white(view(model, photo.camera, options), photo.pixels) > 36
    colours = view(model, dimple.camera(48, 25), options).view(np.uint32)
    assert np.isin(colours, photo.pixels.view(np.uint32)).all()


def test_sawada_follows_a_view_that_is_rolled_and_zoomed(photos, model):
    roll = np.array([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    camera = dataclasses.replace(photos[1].camera, pose=photos[1].camera.pose @ roll).resized(
        64, 64
    )
    assert score(model, ViewOptions(method="sawada", patch=15), [camera]) > 30


def test_sawada_stops_on_the_update_rate_or_the_limits(model):
    def passes(**options):
        return sawada.synthesize_view(model, NEW[0], ViewOptions(patch=15, **options))[1:]

    assert passes(stop_rate=1.0) == (1, 1)
    assert passes(stop_rate=0.0, correction_passes=2, synthesis_passes=3) == (2, 3)
    assert 1 < passes()[0] < 10


def test_progress_only_rises_and_can_cancel(photos):
    reports = []

    def progress(stage, done):
        reports.append(done)
        if done > 0.5:
            raise patchloom.Cancelled

    with pytest.raises(patchloom.Cancelled):
        carve(photos, CarveOptions(resolution=16), progress=progress)
    assert reports == sorted(reports)
    assert reports[-2] <= 0.5 < reports[-1] < 0.6


@pytest.mark.parametrize(
    "options", [{"resolution": 8}, {"resolution": 64.5}, {"method": "x"}, {"tolerance": np.nan}]
)
def test_an_option_out_of_range_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        CarveOptions(**options)
