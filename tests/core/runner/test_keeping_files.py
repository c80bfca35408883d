"""No run destroys a user's file, or leaves its own behind."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import stage
from fishes import OTHER
from patchloom import InputError, InputWarning, read_map, write_map, write_mesh
from patchloom.cli import main
from patchloom.formats.atomic import replace_together
from patchloom.formats.image.writing import write_picture
from patchloom.formats.provenance import MARK, is_ours
from patchloom.scratch import Scratch, sweep
from samples.fish import example, fish
from samples.sapling import sapling
from swatches import clouds
from tabletop import write_movie

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX")
LOOP = "extrapolate photo.png --depth depth.npy --move parallax -o loop --frames"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_map("wall.png", clouds())
    [frame], _, _ = stage.crossing(1)
    write_map("photo.png", frame.pixels)
    np.save("depth.npy", frame.depth)


def run(line):
    return main(line.split())


def snapshot():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


def test_a_batch_into_its_own_folder_is_refused_before_any_work(capsys):
    for name in ("0", "a", "a_height"):
        write_map(f"photos/{name}.png", clouds())
    before = snapshot()
    assert run("material photos -o photos --size 64 --overwrite") == 2
    assert "a_height.png: this is an input" in capsys.readouterr().err
    assert snapshot() == before


@pytest.mark.parametrize(
    ("line", "derived"),
    [
        ("material wall.png -o . --size 64", "wall_normal.png"),
        ("texture wall.png --carry photo.png -o new.png --size 64", "new_photo.png"),
        (f"{LOOP} 2", "loop/photo_0002.png"),
        ("imagemap carp.glb --examples perch.glb --size 32 --workers 1 -o out", "out/carp.glb"),
        ("imagemap carp.glb --show-regions -o out", "out/carp_regions.glb"),
    ],
)
def test_a_derived_name_replaces_only_our_own_file(capsys, line, derived):
    write_mesh("carp.glb", fish(OTHER))
    write_mesh("perch.glb", example("perch"))
    if derived.endswith(".glb"):
        write_mesh(derived, example("perch"))
    else:
        write_map(derived, clouds())
    before = snapshot()
    assert run(line) == 2
    assert "--overwrite" in capsys.readouterr().err and snapshot() == before
    assert run(f"{line} --overwrite") == 0
    assert snapshot()[Path(derived)] != before[Path(derived)]
    assert run(f"{line} --seed 1") == 0


def test_a_result_that_the_user_named_is_the_users():
    assert run("texture wall.png -o wall_normal.png --size 64") == 0
    assert run("texture wall.png -o wall_normal.png --size 64") == 0
    assert run("material wall.png -o . --size 64") == 2


@pytest.mark.filterwarnings("ignore:.*cannot hold")
@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp", "tga", "bmp", "exr", "hdr"])
def test_every_format_carries_the_mark(suffix, dtype):
    noise = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (200, 200, 3), dtype)
    write_picture(marked := Path(f"a.{suffix}"), noise, MARK)
    write_map(plain := Path(f"b.{suffix}"), noise)
    assert is_ours(marked) and not is_ours(plain)
    assert np.array_equal(read_map(marked), read_map(plain))


def test_a_shorter_run_deletes_the_rest_of_a_longer_one_and_nothing_else():
    assert run(f"{LOOP} 5") == 0
    write_map("loop/photo_0009.png", clouds())
    assert run(f"{LOOP} 2") == 0
    assert sorted(os.listdir("loop")) == ["photo_0001.png", "photo_0002.png", "photo_0009.png"]  # noqa: PTH208


def test_a_set_is_replaced_together_or_not_at_all():
    before = snapshot()
    with pytest.raises(InputError), replace_together():
        write_map("wall.png", clouds(seed=1))
        write_map("photo.png/inside.png", clouds())
    assert snapshot() == before

    with pytest.raises(InputError), replace_together():
        write_map("wall.png", clouds(seed=1))
        write_map("late.png", clouds())
        Path("late.png").mkdir()  # So only the last rename fails.
    assert snapshot() == before


@posix_only
def test_a_link_is_written_through_a_mode_is_kept_and_a_read_only_file_is_refused(capsys):
    write_map("store/real.png", clouds())
    Path("store/real.png").chmod(0o640)
    Path("link.png").symlink_to("store/real.png")
    assert run("texture wall.png -o link.png --size 48") == 0
    assert Path("link.png").is_symlink() and len(read_map("store/real.png")) == 48
    assert Path("store/real.png").stat().st_mode & 0o777 == 0o640
    Path("store/real.png").chmod(0o444)
    assert run("texture wall.png -o link.png --size 64") == 2
    assert "read-only" in capsys.readouterr().err and len(read_map("link.png")) == 48


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks an open file")
def test_a_result_whose_old_file_is_open_gets_another_name():
    with Path("wall.png").open("rb"), pytest.warns(InputWarning, match=r"kept as wall_new\.png"):
        write_map("wall.png", clouds(32, 32))
    assert len(read_map("wall_new.png")) == 32


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs /dev/full")
def test_a_full_stderr_does_not_fail_a_job():
    words = [sys.executable, "-m", "patchloom", "texture", "wall.png", "-o", "a.png", "--patch=7"]
    with Path("/dev/full").open("w") as full:
        assert subprocess.run(words, stderr=full).returncode == 0
    assert Path("a.png").exists()


@posix_only
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_unpacked_frames_go_after_sigterm_and_with_the_next_run_after_a_kill(tmp_path, name):
    frames, _, _ = stage.crossing(2)
    write_movie(Path("a.mp4"), [frames[0].pixels] * 200)
    write_movie(Path("d.mp4"), [np.dstack([(30 * frames[0].depth).astype("u1")] * 3)] * 200)
    (temporary := tmp_path / "temporary").mkdir()
    command = [sys.executable, "-m", "patchloom"]
    environment = os.environ | {"TMPDIR": str(temporary)}
    line = "extrapolate a.mp4 --depth d.mp4 --move stereo -o out"
    with subprocess.Popen([*command, *line.split()], env=environment) as process:
        while not any(temporary.glob("*/footage/*.png")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
    if name == "SIGKILL":
        assert any(temporary.iterdir())
        subprocess.run([*command, "fill", "wall.png", "-o", "b.png"], env=environment, check=True)
    else:
        assert process.returncode == 143
    assert not any(temporary.iterdir())


def test_a_scratch_folder_in_use_is_not_swept(tmp_path):
    with Scratch(tmp_path) as folder:
        sweep(tmp_path)
        assert folder.is_dir()
    assert not folder.exists()


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("texture wall.png -o a.png --size 64 --patch 9", "--patch"),
        (f"{LOOP} 1 --fps 30", "--fps"),
        ("tree oak.png --resolution 32 -o a.vdb --up z", "--up"),
    ],
)
def test_an_option_without_effect_says_so(capsys, line, flag):
    write_map("oak.png", sapling(64))
    assert run(line) == 0
    assert f"{flag} has no effect" in capsys.readouterr().err
    assert run(line.partition(flag)[0]) == 0
    assert "no effect" not in capsys.readouterr().err
