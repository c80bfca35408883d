"""Preparing a photo, and making a material of it."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from evaluation.brick_walls import brick_wall, element_areas
from evaluation.textures import blotches
from patchloom import (
    InputError,
    MaterialOptions,
    TextureOptions,
    grow_texture,
    make_material,
    make_material_variants,
)
from patchloom.imaging.image import to_bytes, to_linear, to_srgb
from patchloom.imaging.sampling import lanczos
from patchloom.texture.prepare.even_light import even_light, has_uneven_light
from patchloom.texture.prepare.perspective import compute_rectified_size
from swatches import clouds, disc, flashlit

CLOTH = 90 + clouds(240, 320)[..., :1].repeat(3, 2) // 5


def grain(picture):
    return np.abs(np.diff(picture.astype(float), axis=1)).mean()


def test_even_light_takes_the_blotches_out_of_a_tile_and_keeps_the_grain():
    photo = flashlit(CLOTH)
    before, after = (
        grow_texture(photo, TextureOptions(tile=True, even_light=on), size=(384, 384)).picture
        for on in (False, True)
    )
    assert blotches(after) < 0.025 < 0.05 < blotches(before)
    assert grain(after) > 0.9 * grain(photo)
    assert has_uneven_light(photo) and not has_uneven_light(CLOTH)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_even_light_keeps_a_large_mark(dtype):
    mark = np.pad(disc(160, 45) > 0, ((10, 70), (20, 140)))
    photo = flashlit(to_bytes(to_srgb(to_linear(CLOTH / 255) * np.where(mark, 0.4, 1)[..., None])))
    given = photo if dtype == np.uint8 else to_linear(photo / np.float32(255))
    evened = even_light(given, np.ones(mark.shape, bool))[0]
    linear = to_linear(evened / 255) if dtype == np.uint8 else evened
    assert linear[mark].mean() / linear[~mark].mean() == pytest.approx(0.4, abs=0.1)
    assert linear[200:, :40].mean() == pytest.approx(linear[100:140, 180:220].mean(), rel=0.12)


def test_a_burnt_out_highlight_is_never_copied():
    y, x = np.indices(CLOTH.shape[:2])
    glare = 400 * np.exp(-((x - 160) ** 2 + (y - 120) ** 2) / 900)
    photo = (flashlit(CLOTH) + glare[..., None]).clip(0, 255).astype(np.uint8)
    texture = grow_texture(photo, TextureOptions(even_light=True), size=(400, 400))
    assert not texture.carry((photo[..., 0] == 255) * np.uint8(255)).any()


def shot_at_an_angle(picture, size=(400, 300)):
    """Return a pinhole camera's photo of a picture that is turned and tilted, and its corners."""
    height, width = picture.shape[:2]
    a, b = 0.6, 0.4
    across = np.array([np.cos(a), 0, np.sin(a)])
    down = np.array([-np.sin(a) * np.sin(b), np.cos(b), np.cos(a) * np.sin(b)])
    origin = np.array([0, 0, 1.7 * width]) - across * width / 2 - down * height / 2
    lens = np.array([[500, 0, size[0] / 2], [0, 500, size[1] / 2], [0, 0, 1]])
    matrix = lens @ np.column_stack([across, down, origin])
    corners = np.array([(0, 0, 1), (width, 0, 1), (width, height, 1), (0, height, 1)]) @ matrix.T
    back = np.linalg.inv(matrix)
    photo = Image.fromarray(picture).transform(
        size, Image.Transform.PERSPECTIVE, (back / back[2, 2]).ravel()[:8], Image.Resampling.BICUBIC
    )
    return np.array(photo), corners[:, :2] / corners[:, 2:]


def test_corners_straighten_a_wall_to_its_true_proportions():
    photo, corners = shot_at_an_angle(brick_wall(360, 60, 24)[:240])
    width, height = compute_rectified_size(corners, (400, 300))
    assert width / height == pytest.approx(1.5, rel=0.01)
    options = TextureOptions(tile=True, scale=360 / width)
    tile = grow_texture(photo, options, size=(360, 288), corners=corners).picture
    assert element_areas(tile) == pytest.approx(57 * 21, rel=0.12)
    backward = grow_texture(photo, options, size=(360, 288), corners=corners[[0, 3, 2, 1]]).picture
    assert np.array_equal(backward, tile)


@pytest.mark.parametrize(
    ("corners", "cause"),
    [
        ([0, 0, 90, 0, 0, 90, 90, 90], "corners cross"),
        ([0, 0, 90, 0, 20, 20, 0, 90], "convex"),
        ([0, 0, 40, 0, 90, 0, 0, 90], "convex"),
        ([0, 0, 900, 0, 90, 90, 0, 90], "far outside"),
        ([0, 0, np.nan, 0, 90, 90, 0, 90], "far outside"),
        ([0, 0, 3, 0, 3, 3, 0, 3], "no 5×5 patch"),
        ([0, 0, 90], "four corners"),
    ],
)
def test_bad_corners_are_refused(corners, cause):
    with pytest.raises(InputError, match=cause):
        grow_texture(clouds(), corners=corners)


def test_scale_sets_the_size_of_the_pattern_in_every_map():
    wall = brick_wall(400, 80, 40)
    texture = grow_texture(wall, TextureOptions(tile=True, scale=0.5))
    assert texture.picture.shape == (200, 200, 3)
    assert np.median(element_areas(texture.picture)) == pytest.approx(77 * 37 / 4, rel=0.1)
    assert texture.carry(wall.repeat(2, 0).repeat(2, 1)).shape == (400, 400, 3)


def test_lanczos_sampling_equals_pillows():
    plane = clouds()[..., 0].astype(np.float32)
    expected = np.asarray(Image.fromarray(plane).resize((192, 192), Image.Resampling.LANCZOS))
    xy = (np.dstack(np.meshgrid(*[np.arange(192)] * 2)) + 0.5) / 2
    ours = lanczos(np.dstack([plane] * 4), xy)[..., 0]
    assert ours[8:-8, 8:-8] == pytest.approx(expected[8:-8, 8:-8], abs=0.01)


@pytest.mark.parametrize("has_light_joints", [True, False])
def test_a_materials_joints_are_deep_rough_and_shaded_and_all_its_maps_tile(has_light_joints):
    wall = brick_wall(240, 48, 24)
    wall = wall if has_light_joints else np.where(wall[..., 2:] > 150, 15, wall).astype(np.uint8)
    maps = make_material(flashlit(wall), MaterialOptions(size=288, relief=0.02))
    grey = maps["colour"].mean(axis=2)
    joints = grey > 160 if has_light_joints else grey < 35
    assert 0.08 < joints.mean() < 0.3
    values = {key: own / np.iinfo(own.dtype).max for key, own in maps.items()}
    assert values["height"][joints].mean() < values["height"][~joints].mean() - 0.2
    assert values["occlusion"][joints].mean() < values["occlusion"][~joints].mean() - 0.05
    assert values["roughness"][joints].mean() > values["roughness"][~joints].mean()
    down, right = np.gradient(values["height"][..., 0] * 0.02 * 288)
    tilts = (values["normal"][..., :2] - 0.5) / (values["normal"][..., 2:] - 0.5)
    assert tilts[1:-1, 1:-1] == pytest.approx(np.dstack([-right, down])[1:-1, 1:-1], abs=0.01)
    for own in values.values():
        for lines in (own, own.swapaxes(0, 1)):
            steps = np.abs(lines - np.roll(lines, 1, 0)).mean(axis=(1, 2))
            assert steps[0] < 1.2 * steps[1:].max()


def test_a_plain_photo_gives_a_flat_material():
    maps = make_material(np.full((64, 64), 0.3, np.float32), MaterialOptions(size=32))
    assert maps["colour"] == pytest.approx(0.3, abs=1e-3)
    assert not np.ptp(maps["height"]) and maps["occlusion"].min() == 255


def long_grain(height=200, width=260):
    noise = np.random.default_rng(0).normal(size=(height, width, 1))
    lines = ndimage.gaussian_filter(noise, (25, 1.5, 0))
    return to_bytes((0.6, 0.45, 0.3) + 0.08 * lines / lines.std())


def steps_down(tile):
    return np.abs(tile - np.roll(tile, 1, 0).astype(float)).mean(axis=2)


def test_long_grain_runs_unbroken_through_the_tile_and_keeps_its_contrast():
    photo = long_grain()
    strips, blocks = (
        make_material(photo, MaterialOptions(size=256, joining=joining))["colour"]
        for joining in ("auto", "blocks")
    )
    assert steps_down(strips).max() < 8 < steps_down(blocks).max()
    assert np.abs(np.diff(strips.astype(float), axis=1)).mean(axis=(1, 2)).min() > 0.75 * grain(
        photo
    )


@pytest.mark.parametrize("photo", [long_grain(), brick_wall(240, 48, 24)], ids=["strips", "blocks"])
def test_variants_differ_inside_and_join_in_every_map(photo):
    one, two = make_material_variants(photo, 2, MaterialOptions(size=288))
    assert (one["colour"] != two["colour"])[70:-70, 70:-70].mean() > 0.5
    for kind in one:
        for axis in (0, 1):
            pair = np.concatenate([one[kind], two[kind]], axis).astype(float)
            steps = np.abs(np.diff(pair, axis=axis)).mean(axis=(1 - axis, 2))
            assert steps[277:298].max() < 1.3 * steps[:277].max()
            assert np.array_equal(one[kind].take([0, -1], axis), two[kind].take([0, -1], axis))


def test_grey_joints_are_low_between_lighter_and_darker_bricks():
    y, x = np.indices((240, 240))
    x = x + y // 24 % 2 * 24
    shades = np.random.default_rng(0).uniform(0.55, 1.4, (10, 5))[y // 24, x // 48 % 5]
    is_joint = (y % 24 < 4) | (x % 48 < 4)
    wall = np.where(is_joint[..., None], 110, shades[..., None] * (170, 95, 65)).astype(np.uint8)
    maps = make_material(wall, MaterialOptions(size=240, scale=1, keep_light=True))
    joints = np.ptp(maps["colour"], axis=2) < 20
    height = maps["height"][..., 0] / 65535
    faces = ndimage.binary_erosion(~joints, iterations=4)
    assert np.quantile(height[joints], 0.95) < np.quantile(height[faces], 0.05) - 0.2


def test_even_light_keeps_a_soft_change_of_colour():
    tint = 18 * np.sin(np.arange(320) * 2 * np.pi / 107)[:, None] * (1, 0, -1)
    evened = even_light(flashlit((CLOTH + tint).astype(np.uint8)), np.ones((240, 320), bool))[0]
    redness = np.log(evened[..., 0] / evened[..., 2]).mean(axis=0)
    assert np.polyfit(np.log((115 + tint[:, 0]) / (115 + tint[:, 2])), redness, 1)[0] > 0.6


def test_directx_normals_and_a_packed_map():
    plain, other = (
        make_material(clouds(), MaterialOptions(size=48, **given))
        for given in ({}, {"normal_format": "directx", "orm": True})
    )
    assert other["normal"][..., 1] == pytest.approx(65535 - plain["normal"][..., 1], abs=1)
    assert np.array_equal(other["normal"][..., ::2], plain["normal"][..., ::2])
    expected = np.dstack([plain["occlusion"], plain["roughness"], np.zeros((48, 48))])
    assert "orm" not in plain and np.array_equal(other["orm"], expected)
