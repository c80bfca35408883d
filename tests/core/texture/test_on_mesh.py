"""Growing and filling on a mesh's surface."""

import dataclasses

import numpy as np
import pytest
from scipy import ndimage

from evaluation.textures import seam_step
from patchloom import (
    FillOptions,
    InputError,
    InputWarning,
    Mesh,
    TextureOptions,
    fill_hole,
    fill_on_mesh,
    grow_on_mesh,
    use_threads,
)
from patchloom.geometry.meshes.mesh import interpolate_barycentric
from patchloom.geometry.meshes.uv import Texels
from patchloom.texture.material.estimate import normals_of
from patchloom.texture.surface.exponential_map import Flattener
from patchloom.texture.surface.graph import SurfaceGraph, face_frames
from swatches import ball, clouds

BALL = ball()
SWATCH = ndimage.gaussian_filter(clouds(128, 128), (1.5, 1.5, 0))


def with_uv(mesh, uv):
    return Mesh([dataclasses.replace(mesh.parts[0], uv=uv)], mesh.name)


def texel_points(mesh, size):
    texels = Texels(mesh.parts[0].uv, size)
    return texels.picture(interpolate_barycentric(mesh.corners, texels.faces, texels.weights))


def stripes(period=16):
    wave = 128 + 90 * np.sin(2 * np.pi * np.arange(128) / period)
    return (wave[:, None, None] + clouds(128, 128) / 16 - 8).astype(np.uint8)


@pytest.fixture(scope="module")
def grown():
    return grow_on_mesh(SWATCH, BALL, size=256)[1001][0]


def test_a_chart_unfolds_a_right_angle_without_distortion():
    floor = np.array([[(0, 0, 0), (40, 0, 0), (40, 40, 0)], [(0, 0, 0), (40, 40, 0), (0, 40, 0)]])
    wall = floor[..., [0, 2, 1]] + (0, 40, 0)
    corners = np.concatenate([floor, wall]).astype(float)
    graph = SurfaceGraph(corners, face_frames(corners, np.array([0.0, 1, 1])), 2)
    chart = Flattener(graph).chart(0, 200, 0)
    x, y, z = graph.points[chart.samples].T
    flat = x + 1j * (y + z)
    assert len(chart.samples) == len(graph.points)
    assert np.abs(chart.places - chart.places[7]) == pytest.approx(np.abs(flat - flat[7]), abs=0.01)


def test_the_pattern_continues_across_uv_seams(grown):
    assert seam_step(grown, BALL) < 1.2 < 2.5 < seam_step(np.tile(SWATCH, (2, 2, 1)), BALL)
    assert grown[20:-20, 20:-20].std() == pytest.approx(SWATCH.std(), rel=0.15)


def test_threads_do_not_change_the_texture(grown):
    with use_threads(3):
        assert np.array_equal(grow_on_mesh(SWATCH, BALL, size=256)[1001][0], grown)


@pytest.mark.parametrize("axis", [0, 2])
def test_stripes_run_across_the_direction_at_the_width_asked_for(axis):
    made = grow_on_mesh(stripes(), BALL, size=320, direction=np.eye(3)[axis], width=1.6)
    points = texel_points(BALL, 320)
    steps = np.stack(np.gradient(points, axis=(0, 1)), axis=-2)
    slopes = np.dstack(np.gradient(made[1001][0].mean(axis=2)))
    inside = np.s_[60:-60, 20:-20]
    gradients = np.einsum("yxia,yxa->yxi", np.linalg.pinv(steps[inside]), slopes[inside])
    gradients = gradients[np.abs(points[inside][..., axis]) < 0.5]
    assert np.square(gradients[:, axis]).sum() > 0.8 * np.square(gradients).sum()
    true = 90 / np.sqrt(2) * 2 * np.pi / (1.6 / 8)
    assert np.sqrt(np.square(gradients).sum(axis=1).mean()) == pytest.approx(true, rel=0.15)


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_normals_are_turned_into_the_uv_layout(is_mirrored):
    height = ndimage.gaussian_filter(clouds(128, 128)[..., 0] / np.float32(255), 3, mode="wrap")
    uv = BALL.parts[0].uv[..., ::-1] if is_mirrored else BALL.parts[0].uv
    maps = [height, normals_of(height, 60)]
    made = grow_on_mesh(SWATCH, with_uv(BALL, uv), size=256, direction=(1, 0, 1), carried=maps)
    _, laid, normals = (own[70:-70, 70:-70] for own in made[1001])
    expected = normals_of(laid[..., 0], 60)
    for channel in (0, 1):
        pair = (own[1:-1, 1:-1, channel].ravel() for own in (normals, expected))
        assert np.corrcoef(*pair)[0, 1] > 0.85


def test_udim_tiles_continue_each_other():
    tiles = grow_on_mesh(SWATCH, ball(tiles=2), size=192)
    assert list(tiles) == [1001, 1002]
    side_by_side = np.hstack([tiles[1001][0], tiles[1002][0]])
    packed = with_uv(BALL, ball(tiles=2).parts[0].uv / (2, 1))
    assert seam_step(side_by_side, packed) < 1.3


def test_a_fill_continues_across_a_seam_where_a_flat_one_does_not(grown):
    hole = texel_points(BALL, 256)[..., 0] > 0.75
    broken = np.where(hole[..., None], np.uint8(0), grown)
    filled, half = fill_on_mesh(broken, hole, BALL, carried=[broken[::2, ::2]])[1001]
    flat = [fill_hole(broken, hole, FillOptions(seed=seed)).picture for seed in range(5)]
    assert seam_step(filled, BALL) < min(1.2, 0.8 * np.mean([seam_step(f, BALL) for f in flat]))
    on_islands = np.zeros_like(hole)
    on_islands[11:-11, 11:-11] = True
    assert np.array_equal(filled[on_islands & ~hole], grown[on_islands & ~hole])
    assert filled[hole].max(axis=1).min() > 40
    assert filled[hole & on_islands].std() > 0.5 * SWATCH.std()
    assert np.median(np.abs(half.astype(int) - filled[::2, ::2])[hole[::2, ::2]]) < 8


def test_overlapping_uvs_get_a_warning():
    with pytest.warns(InputWarning, match="UVs overlap"):
        grow_on_mesh(SWATCH, with_uv(BALL, np.abs(BALL.parts[0].uv - (0.5, 0))), size=64)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: grow_on_mesh(SWATCH, with_uv(BALL, None)), "no UV map"),
        (lambda: grow_on_mesh(SWATCH, with_uv(BALL, 0 * BALL.parts[0].uv)), "no area"),
        (lambda: grow_on_mesh(SWATCH, BALL, direction=(0, 0, 0)), "direction"),
        (lambda: grow_on_mesh(SWATCH, BALL, width=-1), "At that width"),
        (lambda: grow_on_mesh(SWATCH, BALL, TextureOptions(scale=0.1)), "Raise its scale"),
        (lambda: fill_on_mesh(SWATCH, np.ones((128, 128), bool), BALL), "too little"),
        (lambda: fill_on_mesh(SWATCH, np.ones((9, 9), bool), BALL), "mask is 9×9"),
    ],
)
def test_what_cannot_be_done_on_a_mesh_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
