"""One frame from another camera."""

import dataclasses

import numpy as np
import pytest
from scipy import ndimage

import patchloom
from patchloom import DepthFrame, ExtrapolateOptions, InputError, extrapolate_shot
from patchloom.geometry.lens import distort_image, distortion_map
from stage import Card, camera, frame, psnr

STILL = frame(camera(), Card())
BOTH = pytest.mark.parametrize("method", ["best", "choi"])


def moved(source, target, method="best", **more):
    (view,) = extrapolate_shot([source], [target], ExtrapolateOptions(method=method, **more))
    return view


def redness(pixels):
    """The wall's red is 60 everywhere."""
    return pixels[..., 0].astype(int) - 60


@BOTH
def test_the_same_camera_gives_the_same_picture(method):
    view = moved(STILL, camera(), method)
    assert np.array_equal(view.pixels[..., :3], STILL.pixels)
    assert np.allclose(view.depth, STILL.depth, rtol=1e-4)
    assert not view.holes.any()


@pytest.mark.parametrize(
    "move",
    [
        {"x": 0.013},
        {"y": -0.3},
        {"turn": 0.1},
        {"roll": 0.4},
        {"zoom": 2.3},
        {"zoom": 0.8},
        {"z": 0.8},
        {"x": 0.3, "z": -0.5, "turn": -0.1, "roll": 0.1},
    ],
    ids=str,
)
def test_any_move_shows_what_that_camera_sees(move):
    view, truth = moved(STILL, camera(**move)), frame(camera(**move), Card())
    outline = ndimage.morphological_gradient(truth.depth, 5) > 1
    assert psnr(view, truth, ~view.holes & ~outline) > 38
    assert psnr(view, truth, ~view.holes) > 25
    assert np.mean(abs(view.depth / truth.depth - 1) > 0.05) < 0.02


@pytest.mark.parametrize(
    "move", [{"zoom": 3}, {"z": 4, "roll": 0.3}, {"x": 2, "z": 4, "turn": -0.4}], ids=str
)
def test_a_surface_never_cracks(move):
    assert not moved(frame(camera()), camera(**move)).holes.any()


def test_a_shift_of_half_a_pixel_is_not_rounded():
    target = camera(centre=(64.5, 48))
    assert psnr(moved(frame(camera()), target), frame(target), np.s_[:, 2:]) > 48


def test_a_much_smaller_view_does_not_alias():
    stripes = np.tile(np.uint8([0, 0, 255]), (96, 43))[:, :128]
    view = moved(DepthFrame(camera(), stripes, np.ones((96, 128))), camera().resized(32, 24))
    assert view.pixels[..., 0].std() < 35


@BOTH
@pytest.mark.parametrize("move", [{"x": 0.5}, {"x": -0.3, "y": 0.4}], ids=str)
def test_no_foreground_is_left_on_the_background_or_smeared_into_the_holes(method, move):
    source = frame(camera(), Card(0.012))
    view, truth = moved(source, camera(**move), method), frame(camera(**move), Card(0.012))
    clear = ~ndimage.binary_dilation(truth.depth < 5, iterations=2)
    assert 0.05 < view.holes[clear].mean() < 0.2
    assert redness(view.pixels)[clear].max() < 20
    assert np.allclose(view.depth[clear], 8, rtol=0.02)
    assert view.pixels[view.holes & clear, 1].std() > 12, "The holes have the wall's pattern."


def test_the_sky_turns_with_the_camera_and_never_shifts():
    source = dataclasses.replace(STILL, depth=np.where(STILL.depth > 5, 1e10, STILL.depth))
    view = moved(source, camera(0.5))
    assert np.array_equal(view.pixels[:20, :, :3], STILL.pixels[:20])
    assert np.isposinf(view.depth[:20]).all()
    assert redness(view.pixels)[48, 30:58].min() > 50


@pytest.mark.parametrize("unknown", [0, np.nan, -1])
def test_unknown_depth_joins_the_surface_of_its_colour(unknown):
    depth = STILL.depth.copy()
    depth[40:56, 76:86] = depth[::7, ::5] = unknown
    view = moved(dataclasses.replace(STILL, depth=depth), camera(0.4))
    assert psnr(view, frame(camera(0.4), Card()), ~view.holes) > 33


@pytest.mark.parametrize(
    "depth",
    [
        frame(camera().resized(44, 33), Card()).depth,
        frame(camera().resized(300, 225), Card()).depth,
        1 / ndimage.gaussian_filter(1 / STILL.depth, 1.5),
    ],
    ids=["coarse", "fine", "soft"],
)
def test_depth_of_another_resolution_or_with_soft_edges_is_cut_along_the_picture(depth):
    view, truth = (
        moved(DepthFrame(camera(), STILL.pixels, depth), camera(0.5)),
        frame(camera(0.5), Card()),
    )
    clear = ~ndimage.binary_dilation(truth.depth < 5, iterations=3)
    assert np.count_nonzero(redness(view.pixels)[clear] > 40) < 6


def test_orthographic_cameras_and_a_world_far_from_its_origin():
    lens = {"orthographic": True, "focal": (40, 40)}
    source, target = frame(camera(**lens), Card()), camera(-0.6, turn=0.1, **lens)
    far = np.eye(4)
    far[:3, 3] = 4e6
    view = moved(dataclasses.replace(source, camera=source.camera.moved(far)), target.moved(far))
    assert psnr(view, frame(target, Card()), ~view.holes) > 33


def test_lens_distortion_is_taken_out_and_put_back():
    bent = camera(distortion=(-0.15, 0, 0, 0, 0))
    assert abs(distortion_map(bent)[0, 0, 0] - 0.5) > 3
    flat = frame(camera())
    pixels = distort_image(np.dstack([flat.pixels, np.full((96, 128), 255, np.uint8)]), bent)[
        ..., :3
    ]
    source, middle = DepthFrame(bent, pixels, flat.depth), np.s_[8:-8, 8:-8]
    assert psnr(moved(source, camera()), flat, middle) > 38
    assert psnr(moved(flat, bent), source, middle) > 38


@pytest.mark.parametrize(
    ("dtype", "white"), [(np.uint16, 65535), (np.float32, 30), (np.float16, 4)]
)
def test_deep_pictures_keep_their_type_their_highlights_and_their_alpha(dtype, white):
    pixels = np.dstack([STILL.pixels / 255 * white, np.where(STILL.depth < 5, 1, 0.5)])
    pixels[..., 3] *= white if dtype is np.uint16 else 1
    view = moved(DepthFrame(camera(), pixels.astype(dtype), STILL.depth), camera())
    assert view.pixels.dtype == dtype
    assert np.allclose(view.pixels, pixels, rtol=0.003)


@BOTH
@pytest.mark.parametrize("size", [(1, 1), (2, 9), (7, 3)])
def test_a_tiny_frame_is_filled(method, size):
    small = camera().resized(*size)
    source = DepthFrame(small, np.full(size[::-1], 90, np.uint8), np.full(size[::-1], 5))
    assert (moved(source, camera(1), method).pixels == (90, 90, 90, 255)).all()


@BOTH
def test_threads_do_not_change_the_picture(method):
    with patchloom.use_threads(1):
        alone = moved(STILL, camera(0.5), method)
    with patchloom.use_threads(5):
        assert np.array_equal(alone.pixels, moved(STILL, camera(0.5), method).pixels)


def test_another_seed_changes_the_holes_alone():
    one, other = (moved(STILL, camera(0.5), seed=seed) for seed in (1, 2))
    changed = (one.pixels != other.pixels).any(axis=2)
    assert changed.any()
    assert not changed[~ndimage.binary_dilation(one.holes, np.ones((5, 5)))].any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: DepthFrame(camera(name="f7"), STILL.pixels, STILL.depth.T),
            "f7: the depth is 96×128",
        ),
        (
            lambda: DepthFrame(camera(name="f7"), STILL.pixels, 0 * STILL.depth),
            "f7: no pixel has a depth",
        ),
        (lambda: DepthFrame(camera(), STILL.pixels[:50], STILL.depth[:50]), "the camera is 128×96"),
        (lambda: DepthFrame(camera(), STILL.pixels.astype(int), STILL.depth), "the picture is int"),
        (lambda: moved(STILL, camera(turn=3, name="back")), "back: this camera sees nothing"),
        (lambda: moved(STILL, camera(50, name="far"), "choi"), "far: this camera sees nothing"),
        (lambda: extrapolate_shot([STILL] * 2, [camera()] * 3), "2 frames and 3 target cameras"),
        (lambda: extrapolate_shot([], []), "at least one frame"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_wide_strip_carries_on_a_narrow_pattern_at_the_frames_edge():
    """The upright boards are narrower than the strip, so no single copy can cover it."""
    rows, columns = np.indices((240, 320))
    bricks = np.where((rows % 12 < 2) | ((columns + rows // 12 * 9) % 18 < 2), 220, 90)
    boards = np.where(columns % 6 < 2, 40, 160)
    pixels = np.dstack([np.where(columns < 300, bricks, boards)] * 3).astype(np.uint8)
    old = patchloom.Camera(
        width=320, height=240, focal=(300, 300), centre=(160, 120), pose=np.eye(4)
    )
    new = dataclasses.replace(old, centre=(138, 120))
    view = moved(DepthFrame(camera=old, pixels=pixels, depth=np.full((240, 320), 5.0)), new)
    strip = view.pixels[20:-20, 298:, 0].astype(float)
    assert np.abs(strip - np.roll(boards, 2, axis=1)[20:-20, 298:]).mean() < 10
