import numpy as np
import pytest
import trimesh

import dimple
from patchloom import ExportOptions, InputError, export, save_model
from patchloom.cli import main


def test_a_glb_is_the_closed_ball_in_its_own_paint(model, tmp_path):
    save_model(tmp_path / "ball.npz", model)
    small = ["--faces", "3000", "--texture-size", "256", "--quiet"]
    assert (
        main(["export", str(tmp_path / "ball.npz"), "-o", str(tmp_path / "ball.glb"), *small]) == 0
    )
    mesh = trimesh.load(tmp_path / "ball.glb", force="mesh")
    assert 2000 < len(mesh.faces) <= 3000
    points = mesh.triangles_center[:, [0, 2, 1]] * (1, -1, 1)  # glTF has Y up.
    is_seen = (points[:, 2] > -0.3) & (points[:, 2] < 0.6) & (np.hypot(*points.T[:2]) > 0.7)
    assert np.abs(np.linalg.norm(points[is_seen], axis=1) - 1).mean() < 0.03
    uv = mesh.visual.uv[mesh.faces].mean(axis=1)
    colours = trimesh.visual.uv_to_color(uv, mesh.visual.material.baseColorTexture)[:, :3] / 255
    assert np.abs(colours - dimple.paint(points))[is_seen].mean() < 0.05
    assert 0.85 < mesh.volume / 3.66 < 1.1


def test_another_suffix_is_refused_before_the_work(model, tmp_path):
    with pytest.raises(InputError, match=r"\.glb for a mesh"):
        export(tmp_path / "ball.fbx", model, ExportOptions())
    assert not list(tmp_path.iterdir())
