import dataclasses
from pathlib import Path

import numpy as np
import pytest
import trimesh
from scipy.stats import iqr

import dimple
from evaluation.meshes import colours, scattered
from evaluation.surfaces import count_bad_edges, measure_atlas
from khronos import validation_errors
from patchloom import (
    CarveOptions,
    ExportOptions,
    InputError,
    InputWarning,
    Mesh,
    Photo,
    carve,
    export,
    export_mesh,
    load_model,
    read_mesh,
    save_model,
    use_threads,
)
from patchloom.cli import main
from patchloom.freeview.surface.estimate import estimate_surface
from patchloom.geometry.meshes.mesh import interpolate_barycentric, normalize
from patchloom.geometry.meshes.uv import is_non_overlapping
from patchloom.imaging.image import to_bytes, to_linear, to_srgb
from patchloom.progress import silent

SMALL = ["--faces", "3000", "--texture-size", "256", "--quiet"]


@pytest.fixture(scope="module")
def solid(model):
    return dataclasses.replace(model, surface=estimate_surface(model, silent))


@pytest.fixture
def run(solid, tmp_path):
    save_model(tmp_path / "ball.npz", solid)
    return lambda name, *flags: main(
        ["export", str(tmp_path / "ball.npz"), "-o", str(tmp_path / name), *SMALL, *flags]
    )


def distance_to_ball(points):
    hollow = dimple.HOLLOW_RADIUS - np.linalg.norm(points - dimple.HOLLOW_CENTRE, axis=1)
    return np.abs(np.maximum(np.linalg.norm(points, axis=1) - 1, hollow))


def test_a_glb_is_the_closed_ball_with_its_hollow_in_its_own_paint(run, tmp_path):
    assert run("ball.glb", "--light", "keep") == 0
    mesh = trimesh.load(tmp_path / "ball.glb", force="mesh")
    assert 2000 < len(mesh.faces) <= 3000
    points = mesh.triangles_center[:, [0, 2, 1]] * (1, -1, 1)  # glTF has Y up.
    is_seen = points[:, 2] > -0.3
    assert distance_to_ball(points[is_seen]).mean() < 0.015
    uv = mesh.visual.uv[mesh.faces].mean(axis=1)
    found = trimesh.visual.uv_to_color(uv, mesh.visual.material.baseColorTexture)[:, :3] / 255
    assert np.abs(found - dimple.paint(points))[is_seen].mean() < 0.03
    assert 0.9 < mesh.volume / 3.66 < 1.05
    assert b"KHR_materials_unlit" in (tmp_path / "ball.glb").read_bytes()


def test_levels_of_detail_stand_on_the_origin_and_share_their_maps(run, tmp_path):
    assert run("ball.glb", "--lods", "2", "--height", "0.3", "--origin", "base") == 0
    parts = read_mesh(tmp_path / "ball.glb").parts
    assert [len(part.faces) for part in parts] == [3000, 750, 186]
    assert np.allclose(
        [parts[0].vertices[:, 1].min(), parts[0].vertices[:, 1].max()], [0, 0.3], atol=1e-6
    )
    assert {"colour", "normal", "occlusion"} <= parts[0].maps.keys()
    assert (tmp_path / "ball.glb").read_bytes().count(b"\x89PNG") == 3
    assert validation_errors(tmp_path / "ball.glb") == []


def test_every_level_is_closed_and_shows_the_paint(solid):
    mesh = export_mesh(solid, ExportOptions(faces=8000, texture_size=512, lods=2, light="keep"))
    assert is_non_overlapping(mesh.parts[:1])
    assert measure_atlas(Mesh(mesh.parts[:1]))[0] < 60
    for level in (Mesh([part]) for part in mesh.parts):
        assert count_bad_edges(level) == 0
        faces, weights = scattered(level, 3000)
        points = interpolate_barycentric(level.corners, faces, weights)
        errors = np.abs(colours(level, faces, weights) - dimple.paint(points))
        assert errors[points[:, 2] > -0.3].mean() < 0.04


def test_an_obj_has_its_maps_beside_it_and_replaces_no_other_picture(run, tmp_path):
    (tmp_path / "my_ball_normal.png").write_bytes(b"mine")
    assert run("my ball.obj") == 2 and not (tmp_path / "my ball.obj").exists()
    assert run("my ball.obj", "--overwrite") == run("my ball.obj") == run("ball.glb") == 0
    ours, theirs = (read_mesh(tmp_path / name) for name in ("my ball.obj", "ball.glb"))
    assert count_bad_edges(ours) == 0 and np.allclose(ours.corners, theirs.corners, atol=1e-5)
    where = scattered(ours, 500)
    assert np.abs(colours(ours, *where) - colours(theirs, *where)).max() < 0.01


def test_an_stl_is_watertight_and_in_millimetres(run, tmp_path):
    assert run("ball.stl", "--height", "0.08", "--origin", "base") == 0
    mesh = trimesh.load(tmp_path / "ball.stl")
    assert mesh.is_volume and np.allclose(mesh.bounds[:, 2], [0, 80], atol=1e-3)


def light_ball(camera, tint):
    """A ball in two paints, under a warm sun and a blue sky."""
    origins, directions = camera.rays(
        np.dstack(np.indices((camera.height, camera.width))[::-1]) + 0.5
    )
    depths = dimple.crossings(origins, directions, np.zeros(3), 1)[0]
    normals = origins + directions * np.nan_to_num(depths, nan=4)[..., None]
    paint = two_paints(normals)
    light = (normals @ normalize(np.array([1.0, 0.3, 0.8]))).clip(0)[
        ..., None
    ] * tint + 0.2 / np.array(tint)
    pixels = np.dstack([to_bytes(to_srgb(paint * light)), np.isfinite(depths) * np.uint8(255)])
    return Photo(camera, pixels)


def two_paints(points):
    return np.where(
        np.sin(5 * points).prod(axis=-1, keepdims=True) > 0, (0.6, 0.55, 0.5), (0.5, 0.2, 0.1)
    )


def test_a_coloured_sun_and_sky_are_divided_out():
    cameras = [dimple.camera(30 * n, (5, 45)[n % 2]) for n in range(12)]
    model = carve(
        [light_ball(camera, (1.1, 1, 0.85)) for camera in cameras], CarveOptions(resolution=32)
    )
    model = dataclasses.replace(model, surface=estimate_surface(model, silent))
    spreads = {}
    for light in ("keep", "remove"):
        mesh = export_mesh(model, ExportOptions(faces=3000, texture_size=256, light=light))
        where = scattered(mesh, 4000)
        points = interpolate_barycentric(mesh.corners, *where)
        is_plain = (np.sin(5 * points).prod(axis=1) > 0.2) & (points[:, 2] > -0.3)
        logs = np.log(to_linear(colours(mesh, *where)[is_plain]))
        spreads[light] = iqr([logs[:, 1], logs[:, 0] - logs[:, 2]], axis=1)
    assert (spreads["remove"] < (0.25, 0.5) * spreads["keep"]).all()


def test_threads_change_nothing(model, solid):
    options = ExportOptions(faces=500, texture_size=64)
    with use_threads(1):
        alone = export_mesh(model, options)
    assert alone.digest() == export_mesh(solid, options).digest()


@pytest.mark.parametrize("version", [1, 2])
def test_a_model_of_an_earlier_format_gets_a_surface(version):
    model = load_model(Path(__file__).parents[1] / f"format_{version}.npz")
    mesh = export_mesh(model, ExportOptions(faces=500, texture_size=64))
    points = mesh.parts[0].vertices
    assert (
        count_bad_edges(mesh) == 0 and distance_to_ball(points[points[:, 2] > -0.3]).mean() < 0.04
    )


def test_a_side_without_photos_is_named():
    photos = [dimple.photograph(dimple.camera(turn, 5, 48)) for turn in (0, 40, 80, 120)]
    with pytest.warns(
        InputWarning,
        match=r"Take more from above, and from 1\d\d° to the (right of at_120|left of at_0)",
    ):
        carve(photos, CarveOptions(resolution=16))


def test_photos_from_high_up_alone_are_asked_for_lower_ones():
    photos = [dimple.photograph(dimple.camera(turn, 72, 48)) for turn in range(0, 360, 45)]
    with pytest.warns(InputWarning, match="Take more from lower than at_"):
        carve(photos, CarveOptions(resolution=16))


def test_a_hopeless_model_gets_an_error_and_no_file(model, tmp_path):
    away = np.eye(4)
    away[0, 3] = 50
    lost = tuple(Photo(photo.camera.moved(away), photo.pixels) for photo in model.photos)
    with pytest.raises(InputError, match=r"no surface.*masks and cameras"):
        export(tmp_path / "ball.glb", dataclasses.replace(model, photos=lost))
    assert not list(tmp_path.iterdir())


def test_another_suffix_is_refused_before_the_work(model, tmp_path):
    with pytest.raises(InputError, match=r"\.stl for a mesh"):
        export(tmp_path / "ball.fbx", model, ExportOptions())
    assert not list(tmp_path.iterdir())
