import re
import subprocess
import sys
from pathlib import Path

import bpy

from patchloom import read_image


def test_the_demo_shows_six_tools_on_a_page_and_leaves_their_scenes(tmp_path):
    command = [sys.executable, "-m", "samples.demo", "--quality=draft", f"--output={tmp_path}"]
    lines = subprocess.check_output(command, cwd=Path(__file__).parents[2]).splitlines()
    assert 7 <= len(lines) <= 8 and lines[-1].endswith(b"index.html")
    page = (tmp_path / "index.html").read_text("utf-8")
    pictures = [read_image(tmp_path / name) for name in re.findall(r'src="(.*?)"', page)]
    assert len({picture.tobytes() for picture in pictures}) == 2 * page.count("<h2>") == 12
    assert all(picture[picture[..., 3] > 200][:, :3].std() > 15 for picture in pictures)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "demo.blend"))
    assert len(bpy.data.objects["Cottage Model"].data.polygons) > 1000
    assert bpy.data.volumes[0].grids.load()
