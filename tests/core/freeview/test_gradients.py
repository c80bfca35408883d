import numpy as np
import pytest
from scipy import ndimage

from patchloom.freeview.fit import kernels as d
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.resample import resample
from patchloom.geometry.voxels.volume import Volume

SHAPE = (5, 4, 6)


@pytest.fixture
def volume():
    values = np.random.default_rng(0).uniform((0.2, 0.2, 0.2, -5), (0.8, 0.8, 0.8, 1), (120, 4))
    return Volume(Grid(np.zeros(3), 1.0, SHAPE), np.arange(120), values.astype(np.float32))


def slow_loss(values, points, pixel, frozen):
    """One ray's loss. Some terms move only colour, or only opacity: `frozen` holds the other."""

    def along(values):
        dense = values.reshape(*SHAPE, 4)
        *colour, logit = (
            ndimage.map_coordinates(dense[..., c], points.T, order=1) for c in range(4)
        )
        opacity = 1 / (1 + np.exp(-logit))
        light = np.cumprod(np.append(1, 1 - opacity[:-1]))
        return np.column_stack([*colour, np.ones(len(points))]), opacity, light

    (colour, opacity, light), (colour0, opacity0, light0) = along(values), along(frozen)
    error = (light * opacity) @ colour - pixel
    size = np.linalg.norm(error[:3] - error[3] / 2)
    return (
        d.COLOUR_WEIGHT * (size - d.ROBUST_THRESHOLD * np.log1p(size / d.ROBUST_THRESHOLD))
        + d.ALPHA_WEIGHT * error[3] ** 2 / 2
        + d.CONSISTENCY_WEIGHT
        * (light * opacity)
        @ np.linalg.norm(colour0 * pixel[3] - pixel, axis=1)
        + d.SAMPLE_COLOUR_WEIGHT
        * (light0 * opacity0)
        @ ((colour * pixel[3] - pixel) ** 2).sum(1)
        / 2
        / pixel[3]
        + d.SPARSITY_WEIGHT * light0 @ opacity
    )


def test_a_rays_gradient_equals_finite_differences_of_its_loss(volume):
    entry, direction = np.array([0.6, 0.3, 0.2]), np.array([0.48, 0.36, 0.8])
    pixel = np.array([0.7, 0.1, 0.4, 0.9])
    ray = np.array([[*entry, 5, *direction, 0, *pixel]], np.float32)
    trail, gradient = np.zeros((20, d.SAMPLE_FLOATS), np.float32), np.zeros((120, 4), np.int32)
    d.add_gradient(ray, 7, volume.occupancy, volume.values, trail, gradient)

    points = entry + direction * (trail[0, 4] + np.arange(5))[:, None]
    values, expected = volume.values.astype(float), np.zeros((120, 4))
    for at in np.ndindex(120, 4):
        nudge = np.zeros((120, 4))
        nudge[at] = 1e-4
        high, low = (slow_loss(values + sign * nudge, points, pixel, values) for sign in (1, -1))
        expected[at] = (high - low) / 2e-4
    assert np.abs(expected).max(axis=0).min() > 2e-3
    assert gradient / d.FIXED_POINT == pytest.approx(expected, abs=2e-5)


def test_a_step_is_adam_on_the_summed_gradients_and_the_grids_terms(volume):
    volume = volume.only(np.pad(np.ones((3, 2, 4), bool), 1))
    values, chance = volume.values, np.random.default_rng(1)
    gradients = chance.integers(-99, 99, (2, 24, 4), dtype=np.int32)
    moments = (chance.random((24, 8)) * 1e-4).astype(np.float32)

    def lanes(pair):
        return np.array(pair)[[0, 0, 0, 1]]

    dense = np.pad(values.reshape(3, 2, 4, 4), [(1, 1)] * 3 + [(0, 0)], constant_values=np.nan)
    gaps = np.array([dense - np.roll(dense, s, a) for a in range(3) for s in (1, -1)])
    gaps = gaps[:, 1:-1, 1:-1, 1:-1].reshape(6, 24, 4)
    gaps = np.where(np.isnan(gaps), (values - d.OUTSIDE_LOGIT) * (0, 0, 0, 1), gaps)
    slope = gradients.sum(axis=0) * 1e-5
    slope += np.clip(gaps / lanes(d.HUBER_DELTA), -1, 1).sum(axis=0) * lanes(d.SMOOTHNESS_WEIGHT)
    slope[:, 3] -= (
        d.BINARY_WEIGHT * np.clip(values[:, 3] - d.BINARY_PIVOT, -1, 1) * (values[:, 3] < 0)
    )
    mean = d.BETA1 * moments[:, :4] + (1 - d.BETA1) * slope
    power = d.BETA2 * moments[:, 4:] + (1 - d.BETA2) * slope**2
    expected = values - lanes((0.01, 0.5)) * mean / (np.sqrt(power) + 1e-6)

    result = np.empty_like(values)
    state = d.AdamState(volume.neighbours(), gradients, 1e-5, moments)
    d.adam_step(0, 24, values, state, (0.01, 0.5), result)
    assert result == pytest.approx(expected, abs=1e-5)
    assert not gradients.any()


def test_a_finer_grid_gets_the_interpolated_colours(volume):
    finer = resample(volume, Grid(np.full(3, 0.1), 0.4, (9, 7, 11)), least=-11)
    where = finer.grid.points(finer.voxels).T
    red = ndimage.map_coordinates(volume.values[:, 0].reshape(SHAPE), where, order=1)
    assert len(finer.voxels) == 7 * 5 * 9
    assert finer.values[:, 0] == pytest.approx(red, abs=1e-5)
