import dataclasses

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cdist

import dimple
from patchloom import InputError
from patchloom.geometry import lens
from patchloom.geometry.farthest_points import farthest_points
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.render import render
from patchloom.geometry.voxels.tsdf import DISTANCE, SUPPORT, TSDF, WEIGHT
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.morphology import dilate3d, surface_voxels

SHEAR = np.array([[1.5, 0.2, 0, 1], [0, 0.7, 0.1, -2], [0.3, 0, -1.1, 0.5], [0, 0, 0, 1]])


def ball(resolution=40, sharpness=100):
    grid = Grid.around(-np.ones(3), np.ones(3), resolution, margin=3)
    points = grid.points(np.arange(np.prod(grid.shape)))
    logit = np.clip(sharpness * (1 - np.linalg.norm(points, axis=1)), -12, 12)
    values = np.column_stack([dimple.paint(points), logit]).astype(np.float32)
    voxels = np.flatnonzero(dilate3d((logit > -12).reshape(grid.shape)))
    return Volume(grid, voxels, values[voxels]), values.reshape(*grid.shape, 4)


@pytest.mark.parametrize("orthographic", [False, True])
def test_a_point_on_a_pixels_ray_projects_to_that_pixel(orthographic):
    camera = dimple.camera(30, 20, focal=(90, 120), centre=(10, 70), orthographic=orthographic)
    camera, pixels = camera.moved(SHEAR), np.random.default_rng(0).random((20, 2)) * 96
    origins, directions = camera.rays(pixels)
    seen, depths = camera.project(origins + 3 * directions)
    assert seen == pytest.approx(pixels)
    assert (depths > 0).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"focal": (0, 1)}, "focal length"),
        ({"width": 0}, "size"),
        ({"pose": np.diag([1, 0, 1, 1])}, "no inverse"),
        ({"pose": SHEAR.T}, "transposed"),
        ({"centre": (np.nan, 0)}, "finite"),
    ],
)
def test_an_impossible_camera_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        dataclasses.replace(dimple.camera(0, 0), **change)


def test_a_mask_of_several_slabs_grows_across_their_borders():
    mask = np.random.default_rng(0).random((40, 200, 200)) < 0.01
    assert np.array_equal(dilate3d(mask), ndimage.maximum_filter(mask, 3, mode="constant"))


def test_masks_grow_and_have_surfaces_as_in_scipy():
    mask = np.pad(np.random.default_rng(0).random((7, 8, 9)) < 0.8, 2)
    assert np.array_equal(dilate3d(mask), ndimage.binary_dilation(mask, np.ones((3, 3, 3))))
    assert np.array_equal(surface_voxels(mask), mask & ~ndimage.binary_erosion(mask))


@pytest.mark.parametrize(
    "camera",
    [
        dimple.camera(30, 20, 24),
        dimple.camera(0, 0, 25, zoom=0.4, orthographic=True),
        dimple.camera(10, 70, 24).moved(np.diag([0.3, 0.3, 0.3, 1])),
    ],
    ids=["perspective", "along an axis", "inside the grid"],
)
def test_a_render_equals_a_finely_stepped_integral(camera):
    volume, dense = ball(sharpness=8)
    y, x = np.indices((camera.height, camera.width)) + 0.5
    origins, directions = camera.moved(volume.grid.from_world).rays(np.dstack([x, y]))
    points = origins + directions * np.arange(0, 110, 0.1)[:, None, None, None]
    *colour, logit = (
        ndimage.map_coordinates(dense[..., c], np.moveaxis(points, -1, 0), order=1, cval=-12)
        for c in range(4)
    )
    clear = (1 + np.exp(logit)) ** -0.1
    weights = np.cumprod(clear, axis=0) * (1 / clear - 1)
    expected = np.dstack([(weights * channel).sum(axis=0) for channel in (*colour, 1)])
    assert np.abs(render(volume, camera).colour - expected).max() < 0.015


def test_depth_is_the_distance_to_the_surface():
    volume, _ = ball()
    depths = render(volume, dimple.camera(50, 10, 25)).depths * volume.grid.spacing
    assert depths[12, 12] == pytest.approx(3, abs=volume.grid.spacing)


def test_a_camera_that_looks_away_sees_nothing():
    away = dimple.camera(0, 0, pose=dimple.camera(0, 0).pose * (-1, 1, -1, 1))
    assert not render(ball()[0], away).colour.any()


def test_distortion_moves_a_dot_where_opencvs_formula_puts_it():
    camera = dimple.camera(0, 0, 200, zoom=0.5, distortion=(0.2, -0.05, 0.01, -0.02, 0))
    picture = np.zeros((200, 200, 4), np.uint8)
    picture[38:42, 148:152] = 255  # At x = 0.5, y = -0.6, so r² = 0.61.
    radial = 1 + 0.2 * 0.61 - 0.05 * 0.61**2
    x = 0.5 * radial + 2 * 0.01 * 0.5 * -0.6 - 0.02 * (0.61 + 2 * 0.25)
    y = -0.6 * radial + 0.01 * (0.61 + 2 * 0.36) + 2 * -0.02 * 0.5 * -0.6
    bent = lens.distort_image(picture, camera)
    assert ndimage.center_of_mass(bent[..., 3]) == pytest.approx(
        (99.5 + 100 * y, 99.5 + 100 * x), abs=0.1
    )
    back = lens.undistort_image(bent, camera)
    assert ndimage.center_of_mass(back[..., 3]) == pytest.approx((39.5, 149.5), abs=0.1)


def test_each_farthest_point_is_the_farthest_from_all_before_it():
    points = np.random.default_rng(0).normal(size=(40, 3))
    points[1] = points[0]
    chosen, distances = farthest_points(points, 40, np.ones(3))
    assert sorted(chosen) == list(range(40))
    for count, distance in enumerate(distances):
        before = np.vstack([np.ones(3), points[chosen[:count]]])
        assert distance == pytest.approx(cdist(points, before).min(axis=1).max())


def test_a_fused_plane_has_its_signed_distances():
    grid = Grid.around(-np.ones(3), np.ones(3), 16, margin=1)
    camera = grid.camera_along(np.array([1.0, 0, 0]), grid.spacing)
    shape = (camera.height, camera.width)
    depth = np.full(shape, camera.project(np.array([0.3, 0, 0]))[1])
    field = TSDF(grid, 3)
    field.integrate(camera, depth, np.full(shape, 0.75, np.float32))
    sums = field.sums[:, 8, 8]
    x = grid.origin[0] + grid.spacing * np.arange(len(sums))
    distance = (0.3 - x) / (3 * grid.spacing)
    assert np.allclose(sums[:, WEIGHT], np.where(distance > -1, 0.75, 0))
    assert np.allclose(sums[:, DISTANCE], sums[:, WEIGHT] * np.minimum(distance, 1), atol=1e-5)
    assert np.array_equal(sums[:, SUPPORT], np.abs(distance) < 1)
