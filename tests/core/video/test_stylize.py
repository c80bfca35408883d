import numpy as np
import pytest

import pan
import patchloom
from patchloom import InputError, InputWarning, stylize_footage

WALL, PAINT = pan.wall(0), pan.wall(5)
FRAMES = pan.pan(WALL, 9)


def error(one, other):
    return np.abs(one.astype(float) - other).mean()


def test_paint_clings_to_a_pan_on_both_sides_of_its_key_and_new_ground_gets_strokes_too():
    truth = pan.pan(PAINT, 9)
    made = stylize_footage(FRAMES, {3: truth[2]})
    assert np.array_equal(made[2], truth[2])
    assert error(made[0][:, 10:], truth[0][:, 10:]) < 1.5
    assert error(made[8][:, :78], truth[8][:, :78]) < 1.5
    assert (
        np.abs(np.diff(made[8][:, 86:] * 1.0, axis=0)).mean()
        > 0.7 * np.abs(np.diff(PAINT * 1.0, axis=0)).mean()
    )
    with patchloom.use_threads(1):
        assert np.array_equal(made, stylize_footage(FRAMES, {3: truth[2]}))


def test_a_grade_keeps_each_frames_own_detail():
    frames = pan.with_ball(FRAMES[:5])
    graded = [(frame * 0.6 + [60, 30, 0]).astype(np.uint8) for frame in frames]
    assert error(stylize_footage(frames, {1: graded[0]})[4], graded[4]) < 1


def test_between_two_keys_colour_fades_and_contrast_stays():
    first, last = pan.pan(PAINT // 2, 9)[0], pan.pan(pan.wall(6) // 2 + 100, 9)[8]
    made = stylize_footage(FRAMES, {1: first, 9: last})
    assert [frame.mean() for frame in made] == pytest.approx(np.linspace(64, 164, 9), abs=6)
    detail = [np.abs(np.diff(frame * 1.0, axis=0)).mean() for frame in made]
    assert min(detail) > 0.85 * detail[0]


@pytest.mark.parametrize("is_layer", [False, True])
def test_a_logo_is_carried_alone_and_comes_back_from_behind_a_ball(is_layer):
    frames = pan.with_ball(pan.pan(WALL, 14, 1), 4)
    key = np.zeros((64, 96, 4), np.uint8) if is_layer else frames[0].copy()
    key[28:36, 52:60] = (0, 0, 255, 255)[: key.shape[2]]
    made = stylize_footage(frames, {1: key})
    is_blue = [(np.abs(frame - key[30, 55] * 1.0) < 25).all(axis=2) for frame in made]
    assert is_blue[13][28:36, 39:47].mean() > 0.7 and is_blue[13].sum() < 80
    assert is_blue[6].sum() < 20
    assert not made[13][:20].any() if is_layer else np.array_equal(made[13][:20], frames[13][:20])


def test_paint_stops_at_a_cut_and_at_its_mask_and_keeps_sixteen_bits():
    frames = [frame * np.uint16(257) + 1 for frame in (*FRAMES[:4], *pan.pan(pan.wall(9), 4))]
    with pytest.warns(InputWarning, match="Frames 5 to 8 are beyond a cut"):
        made = stylize_footage(frames, {1: PAINT[:, :96]}, masks=[pan.ball(0)])
    assert np.array_equal(made[4:], frames[4:]) and made[3].dtype == np.uint16
    assert np.array_equal((made[3] != frames[3]).any(axis=2), pan.ball(0))


def test_a_guide_tells_apart_what_the_footage_does_not():
    grey = [np.full((64, 96, 3), 128, np.uint8)] * 3
    guide = [np.uint8(255) * pan.ball(n, 20) for n in range(3)]
    key = np.where(pan.ball(0)[..., None], np.uint8([255, 0, 0]), PAINT[:, :96] // 2)
    made = stylize_footage(grey, {1: key}, guides=[(guide, 4)])
    assert np.mean((made[2][..., 0] > 200) == pan.ball(2, 20)) > 0.98


@pytest.mark.parametrize(
    ("keys", "more", "message"),
    [
        ({}, {}, "Give a key"),
        ({0: FRAMES[0]}, {}, "frame 0, and the footage has frames 1 to 9"),
        ({1: WALL}, {}, "is 200×64, and the footage 96×64"),
        ({1: FRAMES[0]}, {"masks": FRAMES[:3]}, "there are 3 for 9 frames"),
    ],
)
def test_bad_input_is_named(keys, more, message):
    with pytest.raises(InputError, match=message):
        stylize_footage(FRAMES, keys, **more)
