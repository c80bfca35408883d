"""Finding a surface, and the mesh tools behind it."""

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import dimple
import tabletop
from evaluation.surfaces import count_bad_edges, roughen_masks
from patchloom import CarveOptions, Mesh, Part, carve
from patchloom.freeview.mesh.dense import DenseMesh
from patchloom.freeview.mesh.simplify import simplify
from patchloom.freeview.model import Surface
from patchloom.freeview.surface.estimate import estimate_surface
from patchloom.geometry.meshes.charts import unwrap_by_projection
from patchloom.geometry.meshes.mesh import area_vectors, interpolate_barycentric, uv_areas
from patchloom.geometry.meshes.rasterize import rasterize_view
from patchloom.geometry.meshes.uv import is_non_overlapping
from patchloom.geometry.voxels.surface_nets import extract_surface, triangulate
from patchloom.geometry.voxels.tv_labels import label_voxels
from patchloom.progress import silent


def mesh_of(field, least_share=0):
    points, quads = extract_surface(field.astype(np.float32), least_share)
    return points, triangulate(points, quads)


@given(st.integers(0, 2**31), st.floats(-1, 1))
def test_any_field_gives_a_closed_manifold_that_faces_out(seed, bias):
    points, faces = mesh_of(np.random.default_rng(seed).normal(bias, size=(8, 9, 10)))
    mesh = trimesh.Trimesh(points, faces, process=False)
    assert count_bad_edges(Mesh([Part(points, faces)])) == 0 and mesh.is_volume
    fans = trimesh.graph.connected_component_labels(mesh.face_adjacency, len(faces))
    assert all(len(set(fans[row[row >= 0]])) == 1 for row in mesh.vertex_faces)


@pytest.mark.parametrize("most", [100, 500, 5000])
def test_a_sponge_stays_closed_within_any_budget(most):
    sponge = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(40, 40, 40)), 1.2)
    dense = DenseMesh.of(Surface(*mesh_of(sponge, 0.01)))
    points, faces = simplify(dense, (dense.points, dense.faces), most)
    assert most / 2 < len(faces) <= most and count_bad_edges(Mesh([Part(points, faces)])) == 0
    assert np.allclose(np.ptp(points, axis=0), np.ptp(dense.points, axis=0), rtol=0.3)


def test_a_torus_gets_few_charts_that_neither_overlap_nor_are_mirrored():
    x, y, z = np.indices((64, 64, 32)) - np.reshape([31.6, 31.7, 15.4], (3, 1, 1, 1))
    points, faces = mesh_of(np.hypot(np.hypot(x, y) - 19, z) - 9)
    [uv] = unwrap_by_projection([(points, faces)], 512)
    assert (area_vectors(np.dstack([uv, 0 * uv[..., 0]]))[:, 2] > 0).all()
    assert is_non_overlapping([Part(points, faces, uv)])
    assert uv_areas(uv).sum() > 0.55 and 0 < uv.min() < uv.max() < 1


def test_labels_keep_a_ball_that_pays_for_its_area_and_drop_one_that_does_not():
    radii = np.linalg.norm(np.indices((24, 24, 24)) - 11.5, axis=0)
    for vote, expected in ((0.8, 1), (0.2, -1)):  # They break even at three over the radius.
        labels = label_voxels(np.where(radii < 6, vote, -1), np.ones(radii.shape, bool))
        assert np.abs(labels[radii < 4] - expected).max() < 0.2


def test_a_view_of_a_triangle_has_perspective_weights_and_depths():
    camera = dimple.camera(10, 20, zoom=0.7)
    corners = np.array([[2.5, 0, -1], [-3, 3, 0], [-2, -3, 2.0]])
    raster = rasterize_view(camera, corners, np.array([[0, 1, 2]]))
    y, x = np.nonzero(raster.faces == 0)
    pixels, depths = camera.project(
        interpolate_barycentric(corners[None], 0 * x, raster.weights[y, x])
    )
    assert len(x) > 300 and np.allclose(pixels, np.column_stack([x, y]) + 0.5, atol=1e-3)
    assert np.allclose(depths, raster.depth[y, x], atol=1e-4)


def test_rough_masks_move_the_surface_far_less_than_their_own_error():
    photos = [
        dimple.photograph(dimple.camera(24 * n, (-10, 20, 50)[n % 3], 128)) for n in range(15)
    ]
    points, _ = estimate_surface(carve(roughen_masks(photos), CarveOptions(resolution=48)), silent)
    radii = np.linalg.norm(points[np.abs(points[:, 2]) < 0.5], axis=1)
    assert np.abs(radii[radii > 0.85] - 1).mean() < 0.5 * photos[0].camera.pixel_size(np.zeros(3))


def test_a_plinth_keeps_its_lowest_step_and_stands_flat_on_the_ground():
    steps = ((1.3, -0.68), (0.9, -0.45))
    photos = [
        tabletop.bare(tabletop.photograph(c, steps=steps))
        for c in tabletop.ring(10, 176, zoom=0.85)
    ]
    points, faces = estimate_surface(carve(photos, CarveOptions(resolution=32)), silent)
    assert np.allclose(points.min(axis=0), (-1.3, -1.3, tabletop.FLOOR), atol=0.08)
    is_base = points[faces, 2].max(axis=1) < points[:, 2].min() + 0.01
    assert -area_vectors(points[faces[is_base]])[:, 2].sum() > 0.75 * 2.6**2
