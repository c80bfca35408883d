"""Holes over time, and across views."""

import dataclasses
import gc
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import random_walker as reference_walker

from patchloom import ExtrapolateOptions, extrapolate_shot
from patchloom.extrapolate.choi import random_walker, segmentation
from patchloom.extrapolate.depth.rgbd import to_rgbd
from patchloom.extrapolate.pipeline import CachedBackgroundMethod
from patchloom.extrapolate.shot import Shot
from patchloom.extrapolate.warp.boundary_matting import split_layers
from patchloom.extrapolate.warp.resample import warp_frame
from patchloom.formats.state.checkpoint import load_checkpoint
from stage import BLUE, Card, camera, crossing, frame, psnr


def inner(view):
    """The holes but for the strip along the frame's edge, and for the foreground's outline."""
    holes = view.holes & ~ndimage.binary_dilation(view.depth < 3.5, iterations=2)
    holes[:, 112:] = False
    assert holes.sum() > 50
    return holes


@pytest.mark.parametrize("drift", [0, 0.7])
def test_background_that_an_earlier_or_a_later_frame_shows_is_used(drift):
    frames, cameras, truths = crossing(14, drift)
    for view, truth in zip(extrapolate_shot(frames, cameras), truths, strict=True):
        assert psnr(view, truth, inner(view)) > 35
    alone = [next(extrapolate_shot([f], [c])) for f, c in zip(frames, cameras, strict=True)]
    assert min(psnr(v, t, inner(v)) for v, t in zip(alone, truths, strict=True)) < 30


def test_background_that_shows_only_at_the_end_of_a_long_shot_is_used_from_the_start():
    frames = [frame(camera(), Card())] * 70 + [frame(camera(), Card(-1.2))] * 5
    view = next(extrapolate_shot(frames, [camera(0.4)] * 75))
    assert psnr(view, frame(camera(0.4), Card()), inner(view)) > 35


def test_remembered_background_follows_a_fade():
    frames, cameras, truths = crossing(10)

    def faded(one, number):
        return dataclasses.replace(one, pixels=(one.pixels * (1 - 0.04 * number)).astype(np.uint8))

    views = extrapolate_shot([faded(f, n) for n, f in enumerate(frames)], cameras)
    for number, view in enumerate(views):
        assert psnr(view, faded(truths[number], number), inner(view)) > 33


@pytest.mark.parametrize(("method", "most"), [("best", 0.5), ("choi", 6)])
def test_what_is_made_up_stays_put_under_noise(method, most):
    still, chance = frame(camera(), Card()), np.random.default_rng(0)
    frames = [
        dataclasses.replace(
            still,
            pixels=(still.pixels + chance.normal(0, 1, (96, 128, 1))).clip(0, 255).astype(np.uint8),
        )
        for _ in range(6)
    ]
    views = list(extrapolate_shot(frames, [camera(0.5)] * 6, ExtrapolateOptions(method=method)))
    greens = np.array([view.pixels[views[0].holes, 1] for view in views], float)
    assert np.abs(np.diff(greens, axis=0)).mean() < most


def test_views_agree_on_what_is_made_up():
    """The wall is 15 pixels further left for each unit that the camera goes right."""
    cameras = [camera(0.4), camera(0.6), camera(0.8)]
    for shot in (
        ([frame(camera(), Card())], cameras),
        ([frame(camera(), Card())] * 2, [cameras] * 2),
    ):
        one, _, other, *_ = extrapolate_shot(*shot)
        both = inner(one)[:, 6:] & inner(other)[:, :-6]
        assert both.sum() > 100
        assert np.abs(one.pixels[:, 6:][both].astype(int) - other.pixels[:, :-6][both]).max() <= 2


def test_a_moving_thing_goes_on_behind_another():
    def cards(t):
        return Card(0.9 * t, 2, half=0.2), Card(-2.4 * t, 4, BLUE, 0.6)

    times, blue = np.linspace(-1, 1, 25), 0
    views = extrapolate_shot([frame(camera(), *cards(t)) for t in times], [camera(0.25)] * 25)
    for view, t in zip(views, times, strict=True):
        truth = frame(camera(0.25), *cards(t))
        hidden = view.holes & ndimage.binary_erosion(abs(truth.depth - 4) < 0.1, iterations=2)
        hidden[:, 110:] = False
        if hidden.sum() > 20:
            blue += 1
            assert psnr(view, truth, hidden) > 26
        wall = ndimage.binary_erosion(truth.depth > 7, iterations=2)
        assert np.count_nonzero(view.depth[wall] < 7) < 12, "Nothing leaves a ghost."
    assert blue >= 2


def test_nothing_is_carried_over_a_cut():
    frames, cameras, _ = crossing(8)
    others = [dataclasses.replace(f, pixels=f.pixels[..., [1, 0, 2]]) for f in frames[:1] * 4]
    views = list(extrapolate_shot(frames + others, cameras + cameras[:4]))
    assert all(abs(view.pixels[inner(view), 0] - 60.0).max() < 15 for view in views[:8])
    assert all(abs(view.pixels[inner(view), 1] - 60.0).max() < 15 for view in views[8:])


def test_memory_does_not_grow_while_the_camera_travels():
    def peak(count):
        frames = [frame(camera(0.5 * n).resized(48, 36)) for n in range(count)]
        cameras = [camera(0.5 * n + 0.4).resized(48, 36) for n in range(count)]
        gc.freeze()
        tracemalloc.start()
        for _ in zip(extrapolate_shot(frames, cameras), cameras, strict=True):
            gc.collect()  # Python's own spare objects would outweigh frames this small.
        gc.unfreeze()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(3)
    assert peak(140) < 1.25 * peak(60)


def test_the_borders_and_the_background_are_found_as_scikit_image_finds_them():
    floor = frame(camera(), Card(), Card(0.9, 5, BLUE))
    layers = split_layers(to_rgbd(floor), 0.01)
    warped = warp_frame(layers, camera(0.5))
    fore, back = segmentation.hole_borders(layers, warped)
    assert fore.sum() > 30 and (warped.rgbd.inv_depth[fore] > 1 / 6).all()
    assert back.sum() > 30 and (warped.rgbd.inv_depth[back] < 1 / 4).all()

    ours, known = segmentation.segment_background(warped, fore, back), ~warped.holes
    labels = np.where(known, 1 * back + 2 * fore, -1)
    theirs = reference_walker(np.where(known, warped.rgbd.inv_depth, 0), labels, mode="bf") == 1
    assert (ours == theirs)[known].mean() > 0.99
    assert not ours[warped.rgbd.inv_depth > 0.3].any() and ours[:20][known[:20]].all()


def test_the_walks_give_the_chances_of_scikit_image():
    values = ndimage.gaussian_filter(np.random.default_rng(0).random((9, 11, 4)), 1)
    labels = np.zeros(values.shape, int)
    labels[2, 3, 1], labels[7, :, 2:] = 1, 2
    theirs = reference_walker(values, labels, beta=300, mode="bf", return_full_prob=True)[0]
    scale = 300 / (10 * values.std())
    weights = [np.exp(-scale * np.diff(values, axis=axis) ** 2) + 1e-10 for axis in range(3)]
    assert np.allclose(
        random_walker.probabilities(weights, labels == 1, labels == 2), theirs, atol=1e-5
    )
    assert np.allclose(
        random_walker.RandomWalker(weights, labels == 2).probabilities(
            labels.ravel().tolist().index(1)
        ),
        theirs,
        atol=1e-5,
    )


def test_a_checkpoint_of_format_1_resumes():
    """format_1.npz holds the state after six steps of this shot."""
    small = {"width": 48, "height": 36, "focal": (45, 45), "centre": (24, 18)}
    frames = [frame(camera(**small), Card(x)) for x in np.linspace(-0.8, 0.8, 8)]
    shot = Shot(frames, [[camera(0.4, **small)]] * 8)
    step, state = load_checkpoint(Path(__file__).with_name("format_1.npz"), "a crossing card")
    whole, resumed, marked = (CachedBackgroundMethod(shot, 0) for _ in range(3))
    expected = [whole.views(number)[0] for number in range(step + 1)][-1]
    expected = dataclasses.replace(expected, pixels=expected.pixels[..., :3])
    resumed.restore(state)
    assert resumed.state().keys() == state.keys()
    # What was made up then is shown now, whatever today's inpainting would make up.
    marked.restore(state | {"invented": state["invented"] * np.float32([1] * 4 + [0] * 3 + [1, 1])})
    ours, blackened = (psnr(m.views(step)[0], expected, expected.holes) for m in (resumed, marked))
    assert ours > 35 and blackened < 20
