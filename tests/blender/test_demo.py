import subprocess
import sys
from pathlib import Path

import bpy
import pytest

import dimple
from patchloom import read_image


@pytest.mark.parametrize("name", ["cottage", "flowerpot"])
def test_the_demo_leaves_pictures_and_a_blend(tmp_path, name):
    small = ["--size", "96", "--resolution", "64", "--frames", "3"]
    command = [sys.executable, "-m", "samples.demo", "--scene", name, "--output", tmp_path, *small]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True)
    truth = read_image(tmp_path / "capture/test/between.png")
    assert dimple.psnr(read_image(tmp_path / "best.png"), truth) > 21
    assert (tmp_path / "turntable.webp").exists()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / f"{name}.blend"))
    assert len(bpy.data.meshes[0].polygons) > 1000
    assert tuple(bpy.data.images["View by best"].size) == (96, 96)
