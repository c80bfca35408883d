"""The Windows zip, under Wine. PATCHLOOM_WINE=1 turns these on."""

import os

import pytest

from manual import quick_commands, write_inputs
from patchloom import read_map, read_mesh
from scripts.tour import TOOLS
from scripts.wine_blender import WineBlender

pytestmark = pytest.mark.skipif(not os.environ.get("PATCHLOOM_WINE"), reason="no PATCHLOOM_WINE")

ENABLE = "import bpy, addon_utils, sys\naddon_utils.enable('bl_ext.user_default.patchloom')\n"
COMMAND = f"""
if __name__ == "__main__":
    exec({ENABLE!r})
    sys.exit(sys.modules["bl_ext.user_default.patchloom"]._command_line(sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def blender(tmp_path_factory):
    return WineBlender.with_windows_extension(tmp_path_factory.mktemp("Windows é"))


@pytest.fixture
def command(blender, monkeypatch):
    """What `blender -c patchloom` calls."""
    monkeypatch.chdir(blender.profile.parent)
    script = blender.profile.parent / "command.py"
    script.write_text(COMMAND)
    return lambda *words: blender.run(script, *words)


def test_every_operator_runs_in_the_worker(blender, tour_inputs):
    report = blender.tour(*TOOLS, tour_inputs)
    assert set(report["operators"]) <= {name.split()[0] for name in report} | {"load_sample"}
    assert (report["heavy"], report["left"], report["cancel"]) == ([], {}, "CANCELLED")
    assert report["live_view"]["coverage"] > 0.01


def test_every_command_runs(command):
    write_inputs()
    for words in quick_commands().values():
        command(*words)
    command(
        "imagemap",
        "bare",
        "examples",
        "--examples=examples",
        "--size=64",
        "--workers=2",
        "-o",
        "two",
    )
    assert "colour" in read_mesh("two/carp.glb").parts[0].maps
    command("texture", "wall.png", "--size=64", "-o", "壁 é.exr")
    assert read_map("壁 é.exr").shape == (64, 64, 3)


def test_draco_finds_its_dlls_and_a_pool_may_be_asked_for_many_workers(blender, tmp_path):
    (tmp_path / "probe.py").write_text(
        "if __name__ == '__main__':\n"
        f"    exec({ENABLE!r})\n"
        "    import DracoPy\n"
        "    from patchloom.runner.process_pool import run_in_processes\n"
        "    print('RESULT', *run_in_processes(pow, 2, [5], 100))\n"
    )
    assert "RESULT (5, 32)" in blender.run(tmp_path / "probe.py")


def test_a_drive_that_does_not_exist_is_named(command):
    with pytest.raises(RuntimeError, match=r"(?s)ended with 2:.*there is no drive Q:"):
        command("texture", "wall.png", "-o", r"Q:\out\a.png")


def test_a_result_whose_old_file_is_open_gets_another_name(blender, tmp_path):
    (tmp_path / "probe.py").write_text(
        f"exec({ENABLE!r})\n"
        "import numpy, patchloom, pathlib\n"
        "path = pathlib.Path(__file__).with_name('a.png')\n"
        "patchloom.write_map(path, numpy.zeros((4, 4), 'u1'))\n"
        "with path.open('rb'):\n"
        "    patchloom.write_map(path, numpy.zeros((8, 8), 'u1'))\n"
    )
    assert "kept as a_new.png" in blender.run(tmp_path / "probe.py")
    assert [len(read_map(tmp_path / name)) for name in ("a.png", "a_new.png")] == [4, 8]
