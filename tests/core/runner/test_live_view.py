import time

import numpy as np
import psutil
import pytest

import dimple
from evaluation.pictures import psnr_on_white
from patchloom import save_model, view
from patchloom.imaging.image import to_bytes, to_srgb
from patchloom.runner.live_view import LiveView
from patchloom.tools.freeview.live_render import Placed, ViewportState

NEW = dimple.camera(20, 40)


@pytest.fixture
def ball(model, tmp_path):
    save_model(tmp_path / "ball.npz", model)
    return Placed(1, "Ball", (tmp_path / "ball.npz").read_bytes(), np.eye(4))


@pytest.fixture(scope="module")
def live():
    yield (made := LiveView())
    made.close()


def settled(live, request):
    live.show(request)
    deadline = time.monotonic() + 300
    while not live.is_settled:
        assert time.monotonic() < deadline
        live.poll(0.01)
    colour = live.frame.pixels[::-1]
    return to_bytes(
        np.dstack([to_srgb(colour[..., :3] / colour[..., 3:].clip(1e-6)), colour[..., 3]])
    )


def moved(ball, offset):
    placement = np.eye(4)
    placement[:3, 3] = offset
    return ball._replace(placement=placement)


def test_at_rest_it_shows_the_view_of_the_last_camera(live, ball, model):
    for azimuth in range(0, 360, 30):
        live.show(ViewportState([ball], dimple.camera(azimuth, 0)))
    assert psnr_on_white(settled(live, ViewportState([ball], NEW)), view(model, NEW)) > 50


def test_a_large_view_is_coarse_first(live, ball):
    large = ViewportState([ball], NEW.resized(1600, 1600), has_detail=False)
    before = live.frame
    live.show(large)
    deadline = time.monotonic() + 300
    while (first := live.frame) is before and time.monotonic() < deadline:
        live.poll(0.002)
    assert not first.is_final and len(first.pixels) < 800 and first.pixels[..., 3].mean() > 0.3
    assert settled(live, large).shape == (1600, 1600, 4)


@pytest.mark.parametrize("camera", [NEW, dimple.camera(20, 40, zoom=0.3, orthographic=True)])
def test_the_nearer_model_hides_the_other_in_either_order(live, ball, camera):
    behind = moved(ball, -0.7 * NEW.position + (0, 1.2, 0))
    alone = settled(live, ViewportState([ball], camera))
    is_solid = alone[..., 3] == 255
    for models in ([ball, behind], [behind, ball]):
        both = settled(live, ViewportState(models, camera))
        assert np.array_equal(both[is_solid], alone[is_solid])
        assert (both[..., 3] > 127).sum() > 1.03 * (alone[..., 3] > 127).sum()


def test_only_an_orthographic_view_shows_what_is_behind_the_camera(live, ball):
    flat, behind = dimple.camera(20, 40, zoom=0.3, orthographic=True), moved(ball, 3 * NEW.position)
    ahead = settled(live, ViewportState([ball], flat))
    assert psnr_on_white(settled(live, ViewportState([behind], flat)), ahead) > 45
    assert ahead.any() and not settled(live, ViewportState([behind], NEW)).any()


def test_a_damaged_model_is_named_and_the_view_goes_on(live, ball):
    settled(live, ViewportState([Placed(2, "Teapot", b"none", np.eye(4))], NEW))
    assert "Teapot" in live.frame.message and "damaged" in live.frame.message
    assert settled(live, ViewportState([ball], NEW)).any() and not live.frame.message


def test_a_killed_worker_is_named_and_the_next_change_starts_another(live, ball):
    settled(live, ViewportState([ball], NEW))
    psutil.Process(live._worker.pid).kill()
    live.poll(30)
    assert "killed" in live.frame.message
    assert settled(live, ViewportState([ball], NEW)).any()
