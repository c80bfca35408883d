"""A script that imports `bpy` as a module must end by itself."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from manual import EXAMPLES, write_inputs

ROOT = Path(__file__).parents[2]


RELOAD = """
import sys
addon.unregister()
for name in [name for name in sys.modules if name.partition(".")[0] == "addon"]:
    del sys.modules[name]
import addon
addon.register()
"""


@pytest.mark.parametrize(
    "ending", ["", "addon.unregister()", RELOAD], ids=["left", "ended", "reloaded"]
)
def test_a_script_exits_cleanly(tmp_path, monkeypatch, ending):
    monkeypatch.chdir(tmp_path)
    write_inputs()
    script = f"import addon\naddon.register()\n{EXAMPLES['image-maps-0.py']}\n{ending}"
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "Not freed" not in done.stdout and Path("school.glb").exists()
