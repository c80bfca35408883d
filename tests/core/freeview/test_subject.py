"""Finding the object in photos that have cameras, but no masks."""

import dataclasses

import numpy as np
import pytest
from PIL import Image, ImageDraw

import dimple
import tabletop
from patchloom import CarveOptions, InputError, Photo, carve, read_capture, use_threads, view
from patchloom.formats.camera.transforms_json import write_transforms
from patchloom.freeview.fit.floaters import remove_floaters
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.volume import Volume

SUBJECT = CarveOptions(resolution=40, masks="subject")


def overlap(photos, truths):
    pairs = [(a.mask, b.mask) for a, b in zip(photos, truths, strict=True)]
    return np.mean([(a & b).sum() / (a | b).sum() for a, b in pairs])


@pytest.fixture(scope="module")
def found():
    return carve(list(map(tabletop.bare, tabletop.capture())), CarveOptions(resolution=40))


def test_the_floor_and_the_shadow_on_it_are_taken_away(found):
    assert overlap(found.photos, tabletop.capture()) > 0.96
    from_above = tabletop.photograph(dimple.camera(10, 85, 96, 1))
    assert overlap([Photo(from_above.camera, view(found, from_above.camera))], [from_above]) > 0.9


def test_the_underside_is_closed_and_has_the_objects_colour(found):
    middle = view(found, dimple.camera(0, -89, 96, 1))[33:63, 33:63]
    red, _, blue, _ = middle.mean(axis=(0, 1))
    assert middle[..., 3].min() > 240
    assert red > 2 * blue


def test_the_photos_own_masks_are_ignored_and_threads_change_nothing(found):
    halves = [Photo(p.camera, p.pixels.copy()) for p in tabletop.capture()]
    for photo in halves:
        photo.pixels[:80, :, 3] = 0
    with use_threads(1):
        assert np.array_equal(carve(halves, SUBJECT).volume.values, found.volume.values)


def shows_second_ball(model, place=tabletop.BESIDE):
    camera = dimple.camera(0, 0, 96, 0.8)
    x, y = camera.project(place)[0].astype(int)
    return view(model, camera)[y, x, 3] > 127


def test_a_box_or_one_stroke_removes_what_touches_the_subject(tmp_path):
    truths = tabletop.capture(beside=tabletop.BESIDE)
    photos = list(map(tabletop.bare, truths))
    assert not shows_second_ball(carve(photos, SUBJECT, box=[(-2, -2, -2), (2, 1.05, 2)]))

    write_transforms(tmp_path / "transforms.json", [photo.camera for photo in photos])
    (tmp_path / "images").mkdir()
    for photo in photos:
        Image.fromarray(photo.pixels).save(tmp_path / f"images/{photo.camera.name}.png")
    painted = Image.fromarray(photos[0].pixels[..., :3])
    x, y = photos[0].camera.project(tabletop.BESIDE)[0]
    ImageDraw.Draw(painted).line([x - 2, y - 12, x + 6, y + 12], "red", 6)
    painted.save(tmp_path / "00_strokes.jpg")
    model = carve(read_capture(tmp_path, strokes=tmp_path / "00_strokes.jpg"), SUBJECT)
    assert not shows_second_ball(model)
    assert overlap(model.photos, truths) > 0.9

    painted.save(tmp_path / "other.png")
    with pytest.raises(InputError, match=r"other\.png: strokes must be named after the photo"):
        read_capture(tmp_path, strokes=tmp_path / "other.png")
    with pytest.raises(InputError, match=r"00\.png: there are no strokes"):
        read_capture(tmp_path, strokes=tmp_path / "images/00.png")


def test_a_green_stroke_adds_what_stands_apart():
    photos = list(map(tabletop.bare, tabletop.capture(beside=tabletop.APART)))
    assert not shows_second_ball(carve(photos, SUBJECT), tabletop.APART)
    strokes = np.zeros((160, 160), np.int8)
    for point in (tabletop.APART, (0, 0, 0)):
        x, y = photos[0].camera.project(point)[0].astype(int)
        strokes[y - 10 : y + 10, x - 8 : x] = 1
    model = carve([dataclasses.replace(photos[0], strokes=strokes), *photos[1:]], SUBJECT)
    assert shows_second_ball(model, tabletop.APART)


def test_a_speck_goes_unless_it_holds_a_seed():
    grid = Grid(np.zeros(3), 1.0, (24, 24, 24))
    solid = np.zeros(grid.shape, bool)
    solid[2:12, 2:12, 2:12] = solid[15:18, 15:18, 15:18] = solid[20, 3, 3] = True
    wanted = np.flatnonzero(solid)
    solid[3, 20, 3] = True
    volume = Volume(grid, np.flatnonzero(solid), np.zeros((solid.sum(), 4), np.float32))
    kept = remove_floaters(volume, np.array([(20, 3, 3), (0, 0, 0), (99, 0, 0)]))
    assert np.array_equal(kept.voxels, wanted)


def test_a_blue_screen_leaves_no_fringe():
    truths = dimple.capture(size=160, zoom=1.2)
    photos = []
    for truth in truths:
        alpha = truth.pixels[..., 3:] / 255
        warm = truth.pixels[..., :3] * (0.5, 0.5, 0) + (110, 90, 20)
        mixed = np.dstack([warm * alpha + (1 - alpha) * (10, 40, 250), alpha * 0 + 255])
        photos.append(Photo(truth.camera, mixed.round().astype(np.uint8)))
    model = carve(photos, dataclasses.replace(SUBJECT, keep_exposure=True))
    pixels = np.array([photo.pixels for photo in model.photos]).astype(int)
    true_alpha = np.array([truth.pixels[..., 3] for truth in truths])
    is_edge = (true_alpha > 60) & (true_alpha < 200)
    assert np.abs(pixels[..., 3] - true_alpha)[is_edge].mean() < 30
    assert np.average(pixels[is_edge, 2], weights=pixels[is_edge, 3]) < 35  # Mixed, it is 135.


def test_empty_photos_are_refused_with_the_remedy():
    grey = [Photo(c, np.full((96, 96, 4), 255, np.uint8)) for c in tabletop.ring(6, 96)]
    with pytest.raises(InputError, match=r"No object stands out.*middle of each frame"):
        carve(grey, SUBJECT)
