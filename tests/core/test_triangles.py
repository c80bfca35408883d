import numpy as np
import pytest
import trimesh
from scipy import ndimage
from scipy.spatial.distance import cdist

from patchloom.geometry.meshes.bvh import TriangleBVH
from patchloom.geometry.meshes.mesh import Part, interpolate_barycentric
from patchloom.geometry.meshes.rasterize import rasterize
from patchloom.geometry.meshes.uv import Texels, is_non_overlapping
from patchloom.imagemap.registration.kernels import least_squares, mutual_nearest
from patchloom.imagemap.registration.rbf import CompactRBF
from patchloom.imaging.sampling import bilinear

chance = np.random.default_rng(0)


@pytest.mark.parametrize("count", [1, 5, 200])
def test_the_nearest_point_is_as_near_as_brute_force_finds(count):
    corners = chance.normal(size=(count, 1, 3)) + 0.3 * chance.normal(size=(count, 3, 3))
    points = chance.normal(size=(60, 3))
    tree = TriangleBVH(corners, np.zeros((count, 3)), np.zeros(count))
    found = interpolate_barycentric(corners, *tree.nearest(points, 0 * points))
    for point, ours in zip(points, found, strict=True):
        every = trimesh.triangles.closest_point(corners, np.tile(point, (count, 1)))
        least = np.linalg.norm(every - point, axis=1).min()
        assert np.linalg.norm(ours - point) == pytest.approx(least, abs=1e-4)


def test_a_raster_shows_the_nearest_triangle_over_each_pixel():
    corners = chance.uniform(-8, 30, (12, 3, 3))
    raster = rasterize(corners, 23, 17)
    y, x = np.indices((17, 23)) + 0.5
    matrices = np.linalg.inv(np.dstack([corners[..., :2], np.ones((12, 3))]))
    weights = np.einsum("yxi,fik->fyxk", np.dstack([x, y, x * 0 + 1]), matrices)
    depths = np.where(
        weights.min(-1) >= 0, np.einsum("fyxk,fk->fyx", weights, corners[..., 2]), np.inf
    )
    assert np.array_equal(raster.faces, np.where(depths.min(0) < np.inf, depths.argmin(0), -1))
    assert np.allclose(raster.depth, depths.min(0), atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (7, 5)])
@pytest.mark.parametrize(("wrap", "mode"), [(False, "nearest"), (True, "grid-wrap")])
def test_bilinear_reading_equals_scipys(shape, wrap, mode):
    picture, places = chance.random((*shape, 1)), chance.uniform(-9, 15, (99, 2))
    expected = ndimage.map_coordinates(picture[..., 0], places.T[::-1] - 0.5, order=1, mode=mode)
    assert np.allclose(bilinear(picture, places, wrap)[:, 0], expected, atol=1e-5)


def test_mutual_nearest_equals_a_table_of_distances():
    ours, theirs = chance.normal(size=(37, 7)), chance.normal(size=(53, 7))
    forth, far, back, _ = mutual_nearest(ours, theirs)
    table = cdist(ours, theirs, "sqeuclidean")
    assert np.array_equal(forth, table.argmin(1)) and np.array_equal(back, table.argmin(0))
    assert np.allclose(far, table.min(1), rtol=1e-4)


def test_least_squares_equals_lapacks():
    basis, roots = chance.normal(size=(90, 5)), chance.normal(size=(90, 3, 3))
    metrics, pulls = roots @ roots.transpose(0, 2, 1), chance.normal(size=(90, 3))
    matrix = np.einsum("na,nb,nij->aibj", basis, basis, metrics).reshape(15, 15) + 2 * np.eye(15)
    expected = np.linalg.solve(matrix, (basis.T @ pulls).ravel()).reshape(5, 3)
    assert np.allclose(least_squares(basis, metrics, pulls, np.full(5, 2.0)), expected, atol=1e-5)


def test_an_rbf_field_is_their_weighted_sum():
    points, weights = chance.normal(size=(1601, 3)), chance.normal(size=(9, 3))
    rbf = CompactRBF.over(points, 9, 2)
    assert np.allclose(rbf.field(points, weights), rbf.heights(points) @ weights, atol=1e-4)


SQUARE = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]], float)


@pytest.mark.parametrize(
    ("uv", "sound"),
    [
        (SQUARE, True),
        (SQUARE + 3.5, True),
        (SQUARE * 2, False),
        (SQUARE[[0, 0]], False),
        (SQUARE * 0, False),
        (SQUARE * np.nan, False),
        (None, False),
    ],
)
def test_uvs_are_sound_if_no_texel_serves_twice(uv, sound):
    vertices = np.dstack([SQUARE, np.zeros((2, 3))]).reshape(-1, 3)
    assert is_non_overlapping([Part(vertices, np.arange(6).reshape(2, 3), uv)]) == sound


def test_an_island_is_padded_so_that_its_edge_reads_true():
    uv = SQUARE * 0.4 + 0.213
    texels = Texels(uv, 32)
    picture = texels.picture(interpolate_barycentric(SQUARE + 5, texels.faces, texels.weights))
    assert picture.min() >= 5 - 1e-5
    edge = bilinear(picture, (uv * (1, -1) + (0, 1)) * 32)
    assert np.abs(edge - SQUARE - 5).max() < 0.03
