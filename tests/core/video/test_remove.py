import gc
import tracemalloc

import numpy as np
import pytest

import pan
from patchloom import InputError, RemoveOptions, remove_object

WALL = pan.wall()
TRUTH = pan.pan(WALL, 10)
FRAMES = pan.with_ball(TRUTH)
MASKS = [pan.ball(number) for number in range(10)]


def worst_error(made, truth, masks=MASKS):
    return max(
        np.abs(a * 1.0 - b)[mask].mean() for a, b, mask in zip(made, truth, masks, strict=False)
    )


def test_a_ball_gives_way_to_the_wall_and_nothing_else_changes():
    made = remove_object(FRAMES, MASKS)
    assert worst_error(made, TRUTH) < 2
    assert np.array_equal(np.array(made)[~np.array(MASKS)], np.array(FRAMES)[~np.array(MASKS)])


def test_no_frames_arrays_wait_for_the_garbage_collector():
    remove_object(FRAMES, MASKS)  # It may compile.
    gc.disable()
    tracemalloc.start()
    try:
        remove_object(FRAMES, MASKS)
        arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
        left = tracemalloc.take_snapshot().filter_traces([arrays]).traces
    finally:
        tracemalloc.stop()
        gc.enable()
    assert sum(trace.size for trace in left) < FRAMES[0].nbytes


def test_light_that_changes_is_matched_in_floats_above_one():
    truth = [np.float32(frame / 100 + 0.06 * number) for number, frame in enumerate(TRUTH)]
    made = remove_object(
        [np.where(m[..., None], np.float32(9), f) for m, f in zip(MASKS, truth, strict=True)], MASKS
    )
    assert made[0].dtype == np.float32 and worst_error(made, truth) < 0.07


def test_what_no_frame_shows_is_filled_once_and_a_plate_overrules_that():
    frames = pan.with_ball(pan.pan(WALL, 4), -2)
    masks = [pan.ball(number, -2) for number in range(4)]
    made = remove_object(frames, masks)
    holes = [frame[mask].astype(float) for frame, mask in zip(made, masks, strict=True)]
    assert np.abs(np.diff(holes, axis=0)).mean() < 2 and holes[0].std() > 15
    assert abs(holes[0][:, 0].mean() - 128) < 45
    assert worst_error(remove_object(frames, masks, plates={2: TRUTH[1]}), TRUTH, masks) < 2


def test_a_mask_is_tracked_both_ways_and_grown():
    assert worst_error(remove_object(FRAMES, [MASKS[4]], track=5), TRUTH) < 5
    y, x = np.indices((64, 96))
    small = [np.hypot(x - 24 - 4 * number, y - 32) < 7 for number in range(10)]
    assert worst_error(remove_object(FRAMES, small, RemoveOptions(grow=5)), TRUTH) < 2


def test_nothing_is_copied_across_a_cut():
    other = pan.pan(pan.wall(3) // 4, 3, 0)
    made = remove_object([*TRUTH[:6], *other], [*[0 * MASKS[0] > 0] * 6, *[MASKS[0]] * 3])
    assert made[6][MASKS[0]].max() < 80


def test_a_mask_that_covers_all_is_refused():
    with pytest.raises(InputError, match="covers all of it"):
        remove_object(FRAMES[:2], [np.ones((64, 96), bool)])
