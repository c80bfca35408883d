import cv2
import numpy as np
import pytest

import pan
from patchloom.imaging.optical_flow.estimate import (
    estimate_both_ways,
    list_centres,
    measure_agreement,
)
from patchloom.imaging.sampling import bilinear
from patchloom.video.frames import prepare_flow, to_grey

WALL = np.vstack([pan.wall(0), pan.wall(1)])


def find_flows(one, other, holes=(None, None)):
    return estimate_both_ways(*map(prepare_flow, (one, other), holes), one.shape)


def test_a_zoom_with_a_turn_and_a_change_of_light_is_found_as_well_as_by_opencv():
    centres = list_centres(WALL.shape)
    true = (centres - (100, 64)) @ np.array([[0.03, 0.02], [-0.02, 0.03]]) + np.array([5.3, -2.6])
    one = (bilinear(WALL, centres + true) * 0.9 + 5).astype(np.uint8)
    oracle = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    flows = find_flows(one, WALL)[0], oracle.calc(to_grey(one), to_grey(WALL), None)
    ours, theirs = (np.linalg.norm(flow - true, axis=2)[12:-12, 12:-12].mean() for flow in flows)
    assert ours < min(theirs, 0.2)


def test_what_a_ball_is_about_to_cover_is_not_trusted():
    one, other = pan.with_ball(pan.pan(WALL[:64], 2), 5)
    trust = measure_agreement(*find_flows(one, other))
    assert trust[pan.ball(1, 5) & ~pan.ball(0, 5)].mean() < 0.4
    assert trust[:12, 8:].mean() > 0.95 and trust[:, 0].max() == 0


def test_what_a_hole_holds_has_no_say():
    one, other = pan.with_ball(pan.pan(WALL[:64], 2))
    flow, _ = find_flows(one, other, (pan.ball(0), pan.ball(1)))
    assert np.abs(flow[pan.ball(0)] - (-pan.SPEED, 0)).max() < 0.5


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (9, 8), (33, 17)])
def test_tiny_and_plain_frames_stand_still(shape):
    frame = np.full((*shape, 3), 90, np.uint8)
    assert not np.any(find_flows(frame, frame))
