import dataclasses

import numpy as np
import pytest
from scipy.spatial import KDTree

import dimple
from patchloom import CarveOptions, InputError, InputWarning, Photo, carve
from patchloom.freeview.domain import visual_hull
from patchloom.freeview.fit.photo_hull import ItemBuffer, colour_hull
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.render import render
from patchloom.progress import silent

GRID = Grid.around(np.full(3, -1.2), np.full(3, 1.2), 40)
POINTS = GRID.points(np.arange(40**3)).reshape(40, 40, 40, 3)
IN_BALL = np.linalg.norm(POINTS, axis=-1) < 0.97
IN_OBJECT = IN_BALL & (np.linalg.norm(POINTS - dimple.HOLLOW_CENTRE, axis=-1) > 0.73)


def depth_from_above(volume):
    return render(volume, dimple.camera(0, 89, 25)).depths[12, 12, 1] * volume.grid.spacing


def test_the_visual_hull_is_the_voxels_that_project_into_every_mask(photos):
    expected = np.ones(GRID.shape, bool)
    for photo in photos:
        x, y = np.moveaxis(photo.camera.project(POINTS)[0].astype(int).clip(0, 95), -1, 0)
        expected &= photo.mask[y, x]
    assert np.array_equal(
        visual_hull.carve_hull(visual_hull.make_silhouettes(photos), GRID, 0), expected
    )


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-3, 0), (250, 1e5)])
def test_bounds_are_found_at_any_scale_and_place(photos, scale, offset):
    def moved(camera):
        pose = camera.pose.copy()
        pose[:3, 3] = pose[:3, 3] * scale + offset
        return dataclasses.replace(camera, pose=pose)

    outlines = visual_hull.make_silhouettes([Photo(moved(p.camera), p.pixels) for p in photos])
    low, high = ((corner - offset) / scale for corner in visual_hull.find_bounds(outlines))
    assert ((low > -1.35) & (low < -0.99)).all()
    assert ((high > (0.99, 0.99, 0.75)) & (high < 1.35)).all()


def test_what_leaves_the_frame_of_some_photos_is_kept(photos):
    cut = [
        dimple.photograph(dimple.camera(20, 0, centre=(48, 10))),
        dimple.photograph(dimple.camera(110, 0, centre=(90, 48))),
        dimple.photograph(dimple.camera(200, 0, zoom=6)),
    ]
    solid = visual_hull.carve_hull(visual_hull.make_silhouettes(photos + cut), GRID, 0.5)
    assert solid[IN_OBJECT].all()
    assert solid.sum() < 1.35 * IN_BALL.sum()


def test_a_wrong_mask_can_be_outvoted(photos):
    pixels = photos[0].pixels.copy()
    pixels[:, 48:] = 0
    outlines = visual_hull.make_silhouettes([Photo(photos[0].camera, pixels), *photos[1:]])
    assert visual_hull.carve_hull(outlines, GRID, 0.5)[IN_OBJECT].mean() < 0.6
    assert visual_hull.carve_hull(outlines, GRID, 0.5, max_dissent=1)[IN_OBJECT].all()


@pytest.mark.parametrize(
    "mistake",
    [
        lambda pose: pose * (1, -1, -1, 1),
        lambda pose: np.linalg.inv(pose),
        lambda pose: np.eye(4),
    ],
    ids=["other axes", "inverted", "all at one point"],
)
def test_cameras_that_share_no_volume_are_blamed_on_the_axis_convention(photos, mistake):
    shift = np.array([[1, 0, 0, 3], [0, 1, 0, -2], [0, 0, 1, 1], [0, 0, 0, 1]])
    wrong = [
        Photo(dataclasses.replace(p.camera, pose=mistake(shift @ p.camera.pose)), p.pixels)
        for p in photos
    ]
    with pytest.raises(InputError, match=r"share no volume.*axis convention"):
        carve(wrong)


def test_masks_that_partly_disagree_get_a_warning_and_inverted_ones_an_error(photos):
    cut = photos[0].pixels.copy()
    cut[:, 66:] = 0
    with pytest.warns(InputWarning, match="parts will be missing"):
        visual_hull.find_bounds(
            visual_hull.make_silhouettes([Photo(photos[0].camera, cut), *photos[1:]])
        )
    with pytest.raises(InputError, match="Invert the masks"):
        carve([Photo(photo.camera, 255 - photo.pixels) for photo in photos])


def test_the_item_buffer_holds_the_first_solid_cube_on_each_ray_as_voxels_go(photos):
    solid = IN_OBJECT.copy()
    buffer = ItemBuffer(photos[1], GRID)
    camera = photos[1].camera.moved(GRID.from_world)
    origins, directions = camera.rays(buffer.pixels[::7, ::-1] + 0.5)
    steps = origins + directions * np.arange(40, 90, 0.01)[:, None, None]
    cubes = np.ravel_multi_index(np.round(steps).astype(int).T, GRID.shape, mode="clip")
    for _ in range(3):
        visible, _ = buffer.update(solid)
        hits = solid.flat[cubes]
        expected = np.where(hits.any(axis=1), cubes[range(len(cubes)), hits.argmax(axis=1)], -1)
        assert (buffer.items[::7] == expected).mean() > 0.98  # Stepping misses cubes' corners.
        solid.flat[visible[::2]] = False


def test_the_photo_hull_carves_the_hollow_that_the_visual_hull_cannot(photos):
    visual, photo = (
        carve(photos, CarveOptions(method=method, resolution=48, tolerance=0.08)).volume
        for method in ("visual-hull", "photo-hull")
    )
    assert depth_from_above(visual) < 3.3
    assert depth_from_above(photo) == pytest.approx(3.7, abs=0.2)


def test_voxels_that_no_photo_sees_take_the_colour_of_the_nearest_seen_one(photos):
    above = photos[2::3]
    volume = colour_hull(above, GRID, IN_OBJECT, np.inf, silent)
    seen = np.unique(np.concatenate([ItemBuffer(p, GRID).update(IN_OBJECT)[0] for p in above]))
    seen_colours = volume.values[np.searchsorted(volume.voxels, seen), :3]
    assert np.corrcoef(seen_colours.ravel(), dimple.paint(GRID.points(seen)).ravel())[0, 1] > 0.85
    below = np.flatnonzero(GRID.points(volume.voxels)[:, 2] < -0.8)
    _, nearest = KDTree(GRID.points(seen)).query(GRID.points(volume.voxels[below]), k=8)
    assert len(below) > 100
    assert (seen_colours[nearest] == volume.values[below, None, :3]).all(axis=2).any(axis=1).all()


def test_a_photo_hull_may_be_finer_than_256_cubed(photos):
    volume = carve(photos[::2], CarveOptions(method="photo-hull", resolution=300)).volume
    assert volume.voxels.max() > 256**3
    camera = photos[0].camera
    assert ((render(volume, camera).colour[..., 3] > 0.5) == photos[0].mask).mean() > 0.98
