"""Connectivity, visibility, geodesics, minimum cuts, and the regions of all but people."""

import dataclasses
import itertools

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import patchloom
from evaluation.meshes import colours, scattered
from fishes import OTHER, psnr
from patchloom import ImageMapOptions, Mesh, Steer, find_regions
from patchloom.geometry.meshes.geodesics import Geodesics
from patchloom.geometry.meshes.mesh import interpolate_barycentric, normalize
from patchloom.geometry.meshes.topology import Surface
from patchloom.geometry.meshes.visibility import visibility
from patchloom.imaging.graph_cut import min_cut
from samples.fish import example, fish


def test_a_minimum_cut_is_the_cheapest_of_all_labellings():
    rng, pairs = np.random.default_rng(0), np.array(list(itertools.combinations(range(9), 2)))
    for _ in range(10):
        costs, preferences = rng.random(len(pairs)) ** 6, rng.normal(size=9)
        preferences[:2] = np.inf, -np.inf

        def energy(labels, costs=costs, preferences=preferences):
            unmet = np.abs(preferences)[labels != (preferences > 0)]
            return costs[labels[pairs[:, 0]] != labels[pairs[:, 1]]].sum() + unmet.sum()

        least = min(energy(np.array(bits)) for bits in itertools.product((False, True), repeat=9))
        assert energy(min_cut(pairs, costs, preferences)) == pytest.approx(least, abs=1e-5)


def test_a_convex_shape_shows_each_front_to_the_views_that_it_faces_and_hides_what_is_inside():
    ball = trimesh.creation.icosphere(1)
    ball.apply_transform(trimesh.transformations.euler_matrix(0.3, 0.5, 0.7))
    count = len(ball.faces)
    vertices = np.vstack([ball.vertices, ball.vertices / 2])
    faces = np.vstack([ball.faces, ball.faces + len(ball.vertices)])
    fronts, backs = visibility(vertices, faces, np.arange(2 * count) // count)
    # Of each two opposite views one shows a face, unless it grazes it.
    assert fronts[:count].max() == 7 and fronts[:count].mean() > 6.7 and backs.mean() < 0.1
    assert not fronts[count:].any()


def test_loose_faces_of_mixed_winding_are_oriented_outward_and_creases_have_their_sign():
    ring = trimesh.creation.torus(1, 0.4)
    corners = np.array(ring.triangles)
    corners[::3] = corners[::3, ::-1]
    surface = Surface(corners)
    assert np.allclose(surface.face_normals(surface.vertices), ring.face_normals, atol=1e-4)
    assert not len(surface.rim) and not surface.shells.any()
    theirs = np.where(ring.face_adjacency_convex, -1, 1) * ring.face_adjacency_angles
    assert np.allclose(np.sort(surface.dihedral_angles()), np.sort(theirs), atol=1e-3)


def test_geodesics_follow_the_surface_and_reach_detached_shells():
    ball = trimesh.creation.icosphere(3)
    surface = Surface(np.vstack([ball.triangles, ball.triangles / 10 + (1.5, 0, 0)]))
    start = int(surface.vertices[:, 0].argmin())
    distances = Geodesics(surface, 0.05)(start)
    on_ball = surface.vertex_shells == surface.vertex_shells[start]
    arcs = np.arccos((normalize(surface.vertices[on_ball]) @ surface.vertices[start]).clip(-1, 1))
    assert np.abs(distances[on_ball] - arcs).max() < 0.25 * np.pi / 2
    assert np.pi < distances[~on_ball].min() < 4


def test_a_fish_has_a_head_a_tail_and_fins_at_their_ends():
    mesh = fish(OTHER)
    regions, x = find_regions(mesh), mesh.corners[:, 0, 0]
    nose = np.sign(x[regions == "head"].mean())
    assert {"body", "head", "tail", "fins"} == set(regions)
    assert (nose * x[regions == "head"]).min() > 0 > (nose * x[regions == "tail"]).max()
    assert (
        np.isin(regions[-144:], ("fins", "tail")).mean() > 0.6
    )  # The sample's last faces are fins.


def plain(name, colour):
    [part] = example(name).parts
    return Mesh([dataclasses.replace(part, maps={"colour": np.array([[colour]], np.uint8)})], name)


def test_a_head_from_another_example_blends_into_the_body():
    mesh, sources = fish(OTHER), [plain("perch", (200, 0, 0)), plain("tang", (0, 0, 200))]
    steer = [Steer("body", example="perch"), Steer("head", example="tang")]
    made = patchloom.texture_mesh(mesh, sources, ImageMapOptions(size=256), steer=steer)
    faces, weights = scattered(mesh, 20_000)
    blue, regions = colours(made, faces, weights)[:, 2] * 255 / 200, find_regions(mesh)[faces]
    assert np.median(blue[regions == "head"]) > 0.98 and np.median(blue[regions == "body"]) < 0.02
    assert np.mean(np.abs(blue - 0.5) < 0.3) > 0.01


def test_white_markings_stay_white_in_every_variant():
    [part] = example("perch").parts
    colour = np.where(np.arange(64)[:, None, None] // 8 % 2, (190, 188, 186), (150, 60, 30))
    pied = Mesh([dataclasses.replace(part, maps={"colour": colour.repeat(64, 1).astype("u1")})])
    sources = patchloom.Examples([pied, plain("tang", (220, 40, 60))])
    options, where = ImageMapOptions(size=128, variety=2), scattered(fish(OTHER), 3000)
    checked = 0
    for variant in range(8):
        found = colours(
            patchloom.texture_mesh(fish(OTHER), sources, options, variant=variant), *where
        )
        if (white := found.min(axis=1) > 0.45).mean() > 0.2:
            assert np.median(np.ptp(found[white], axis=1)) < 0.03
            checked += 1
    assert checked >= 3


@pytest.mark.parametrize("degrees", [90, 180])
def test_align_keeps_a_target_upright_that_only_faces_another_way(degrees):
    [part] = fish(OTHER).parts
    turn = Rotation.from_euler("y", degrees, degrees=True)
    target = Mesh([dataclasses.replace(part, vertices=turn.apply(part.vertices))])
    options = ImageMapOptions(size=256, align=True)
    assert psnr(patchloom.texture_mesh(target, [example("perch")], options)) > 21


def test_a_real_lion_gets_a_face_on_its_muzzle(data):
    lion, wolf = (
        patchloom.read_mesh(data / f"meshes/animals/{name}.glb") for name in ("lion", "wolf")
    )
    assert {"head", "legs", "tail", "body"} <= set(find_regions(lion))
    made = patchloom.texture_mesh(lion, [wolf], ImageMapOptions(size=512))
    where = scattered(lion, 50_000)
    forward = interpolate_barycentric(lion.corners, *where)[:, 2]
    on_muzzle = forward > forward.max() - 0.012 * np.ptp(forward)
    assert (
        np.quantile(colours(made, *where)[on_muzzle].max(axis=1), 0.3) < 0.2
    )  # The wolf's black nose.
