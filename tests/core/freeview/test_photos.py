"""Photos and masks as people have them."""

import dataclasses
import json

import numpy as np
import pytest
from PIL import Image

import dimple
from evaluation.pictures import psnr_on_white
from patchloom import CarveOptions, InputError, InputWarning, Photo, carve, read_capture, view

NEW = dimple.photograph(dimple.camera(20, 40))
DRAFT = CarveOptions(resolution=40)


def score(model):
    return psnr_on_white(view(model, NEW.camera), NEW.pixels)


def overlap(photos, truths):
    pairs = [(a.mask, b.mask) for a, b in zip(photos, truths, strict=True)]
    return min((a & b).sum() / (a | b).sum() for a, b in pairs)


def over(photo, backdrop):
    alpha = photo.pixels[..., 3:] / 255
    return (photo.pixels[..., :3] * alpha + backdrop * (1 - alpha)).round().astype(np.uint8)


def save(capture, folder, photo, pixels, suffix=".png", **how):
    (capture / folder).mkdir(exist_ok=True)
    Image.fromarray(pixels).save(capture / folder / f"{photo.camera.name}{suffix}", **how)


@pytest.fixture(scope="module")
def clean(photos):
    return score(carve(photos, DRAFT))


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
@pytest.mark.parametrize("is_inverted", [False, True])
def test_mask_files_of_either_polarity_are_found_beside_the_photos(
    capture, photos, is_inverted, suffix
):
    for photo in photos:
        save(capture, "images", photo, over(photo, 90))
        save(capture, "masks", photo, photo.pixels[..., 3] ^ np.uint8(255 * is_inverted), suffix)
    assert overlap(read_capture(capture), photos) > 0.98
    elsewhere = (capture / "masks").rename(capture.parent / "drawn")
    assert overlap(read_capture(capture, masks=elsewhere), photos) > 0.98


def test_a_clean_plate_cuts_the_object_out_of_a_busy_background(capture, photos, tmp_path):
    chance = np.random.default_rng(0)
    plate = np.kron(chance.integers(0, 256, (12, 12, 3)), np.ones((8, 8, 1)))
    Image.fromarray(plate.astype(np.uint8)).save(tmp_path / "plate.png")
    for photo in photos:
        noisy = np.clip(plate + chance.normal(0, 2, plate.shape), 0, 255)
        save(capture, "images", photo, over(photo, noisy))
    assert overlap(read_capture(capture, plate=tmp_path / "plate.png"), photos) > 0.93


def test_a_backdrop_may_be_lit_unevenly_and_have_a_dark_border():
    truths = dimple.capture(size=160, zoom=1.2)
    y, x = np.indices((160, 160, 1))[:2] / 160
    backdrop = (120 + 90 * x - 40 * (y - 0.4) ** 2) * np.array([0.9, 0.95, 1])
    backdrop[:3], backdrop[:, -4:] = 8, 8
    opaque = np.full((160, 160), 255, np.uint8)
    model = carve([Photo(p.camera, np.dstack([over(p, backdrop), opaque])) for p in truths], DRAFT)
    assert overlap(model.photos, truths) > 0.9


def test_without_masks_the_inside_of_a_box_is_reconstructed():
    cameras = [dimple.camera(a, e, 128) for a in range(-45, 46, 15) for e in (10, 25)]
    photos = []
    for photo in map(dimple.photograph, cameras):
        origins, directions = photo.camera.rays(np.dstack(np.indices((128, 128))[::-1]) + 0.5)
        wall = origins + directions * (-2.5 - origins[..., :1]) / directions[..., :1]
        clutter = 255 * dimple.paint(0.6 * wall)
        photos.append(
            Photo(photo.camera, np.dstack([over(photo, clutter), photo.mask | 255]).astype("u1"))
        )
    model = carve(photos, DRAFT, box=[(-1.2,) * 3, (1.2,) * 3])
    truth = dimple.photograph(dimple.camera(8, 18, 128))
    seen = view(model, truth.camera)
    assert (seen[truth.mask, 3] > 127).mean() > 0.8
    assert (seen[~truth.mask, 3] > 127).mean() < 0.1
    both = truth.mask & (seen[..., 3] > 250)
    assert psnr_on_white(seen[both], truth.pixels[both]) > 24


def test_a_box_also_crops_a_masked_object(photos):
    model = carve(photos, DRAFT, box=[(-2, -2, -2), (2, 2, 0)])
    alpha = view(model, dimple.camera(0, 0))[..., 3]
    assert alpha[:42].max() < 16 < alpha[54:80, 48].min()


def half_erased(photo):
    return Photo(photo.camera, photo.pixels * (np.arange(96) < 48)[:, None])


def turned(photo):
    turn, (c, s) = np.eye(4), (np.cos(np.radians(5)), np.sin(np.radians(5)))
    turn[::2, ::2] = [[c, s], [-s, c]]
    return Photo(dataclasses.replace(photo.camera, pose=photo.camera.pose @ turn), photo.pixels)


@pytest.mark.parametrize("spoil", [half_erased, turned])
def test_one_bad_photo_is_outvoted_and_named(photos, spoil):
    with pytest.warns(InputWarning, match=photos[3].camera.name):
        model = carve([*photos[:3], spoil(photos[3]), *photos[4:]], DRAFT)
    assert score(model) > score(carve([*photos[:3], *photos[4:]], DRAFT)) - 0.05


def test_drifting_exposure_is_evened_out(photos):
    gains = 1 + 0.15 * np.array([1, -1, 0, -1, 1, 0, 1, 0, -1])
    drifting = [
        Photo(p.camera, np.clip(p.pixels * (g, g, g, 1), 0, 255).round().astype(np.uint8))
        for p, g in zip(photos, gains, strict=True)
    ]
    kept = score(carve(drifting, dataclasses.replace(DRAFT, keep_exposure=True)))
    assert score(carve(drifting, DRAFT)) > kept + 1.5


@pytest.mark.parametrize("is_camera_upright", [True, False])
def test_a_camera_may_describe_a_turned_photo_upright_or_as_stored(capture, is_camera_upright):
    pixels, exif = np.random.default_rng(0).integers(0, 256, (20, 40, 4), np.uint8), Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(pixels).save(capture / "turned.png", exif=exif)
    expected = np.rot90(pixels, -1) if is_camera_upright else pixels
    frame = {"file_path": "turned.png", "transform_matrix": np.eye(4).tolist(), "fl_x": 50}
    frame["h"], frame["w"] = expected.shape[:2]
    (capture / "transforms.json").write_text(json.dumps({"frames": [frame]}))
    assert np.array_equal(read_capture(capture)[0].pixels, expected)


def test_photos_of_mixed_sizes_and_kinds_make_one_model(capture, photos, clean):
    for photo, side in zip(photos, (192, 64, 300), strict=False):
        save(capture, "images", photo, dimple.photograph(photo.camera.resized(side, side)).pixels)
    assert score(carve(read_capture(capture), DRAFT)) > clean - 1


def test_many_large_photos_are_scaled_down_with_their_cameras(capture, photos):
    read = read_capture(capture, megapixels=9 * 48**2 / 1e6)
    assert {(p.pixels.shape, p.full_size) for p in read} == {((48, 48, 4), (96, 96))}
    assert psnr_on_white(read[0].pixels, dimple.photograph(read[0].camera).pixels) > 30


def test_photos_alone_that_cannot_be_placed_say_why(capture):
    (capture / "transforms.json").unlink()
    for file in (capture / "images").iterdir():
        Image.new("RGB", (64, 64), "grey").save(file)
    with pytest.raises(InputError, match="no cameras could be found"):
        read_capture(capture)
