import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import patchloom
import stage
from patchloom import read_depth, read_image, read_map, write_map
from patchloom.cli import main
from patchloom.formats.camera.transforms_json import write_transforms
from patchloom.formats.frames.sink import CHECKPOINT

STILL = stage.frame(stage.camera(), stage.Card())


def run(*words):
    return main(["extrapolate", *map(str, words)])


def card_at(picture):
    """The middle column of the red card."""
    return np.nonzero(picture[..., 0] > 100)[1].mean()


@pytest.fixture
def shot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames, cameras, truths = stage.crossing(5)
    stage.save(tmp_path, frames, cameras)
    return truths


def test_a_shot_gives_a_picture_its_depth_and_its_holes_for_each_camera(shot, tmp_path):
    assert (
        run(
            "source.json", "--cameras", "target.json", "-o", "new", "--write-depth", "--write-holes"
        )
        == 0
    )
    assert len(list((tmp_path / "new").iterdir())) == 15
    for number, truth in enumerate(shot):
        assert (
            np.abs(read_image(f"new/{number:02d}.png")[..., :3] - truth.pixels.astype(int)).mean()
            < 2.5
        )
        assert np.mean(abs(read_depth(f"new/{number:02d}_depth.exr") - truth.depth) > 0.1) < 0.01
        assert 0.04 < (read_map(f"new/{number:02d}_holes.png") == 255).mean() < 0.1


def test_several_camera_files_get_a_folder_each(shot, tmp_path):
    write_transforms(tmp_path / "left.json", [stage.camera(-0.4, name=f"l{n}") for n in range(5)])
    assert (
        run("source.json", "--cameras", "target.json", "--cameras", "left.json", "-o", "new") == 0
    )
    assert card_at(read_image("new/left/l2.png")) - card_at(
        read_image("new/target/02.png")
    ) == pytest.approx(32, abs=0.5)


@pytest.mark.parametrize("key", ["depth_unit_scale_factor", "integer_depth_scale"])
def test_the_file_may_state_the_unit_of_depth(tmp_path, key):
    source, _ = stage.save(tmp_path, [STILL], [stage.camera()], **{key: 0.01})
    assert np.allclose(patchloom.read_shot(source)[0].depth, 10 * STILL.depth)


INVERSE = (1 / STILL.depth - 1 / 8) / (1 / 3 - 1 / 8)


@pytest.mark.parametrize(
    ("name", "stored", "kind"),
    [
        ("d.png", (STILL.depth * 1000).astype(np.uint16), "auto"),
        ("d.png", (INVERSE * 60000 + 5000).astype(np.uint16), "auto"),
        ("d.png", (INVERSE * 255).round().astype(np.uint8), "auto"),
        ("d.png", (INVERSE * 65535).round().astype(np.uint16), "auto"),
        ("d.png", (STILL.depth * 30).astype(np.uint8), "distance"),
        ("d.exr", STILL.depth.astype(np.float32), "auto"),
        ("d.exr", INVERSE.astype(np.float16), "inverse"),
        ("d.npy", STILL.depth[None], "auto"),
        ("d.npy", INVERSE[::2, ::2] * 900 - 40, "auto"),
        ("d.npy", 1 - INVERSE.astype(np.float32), "auto"),
        ("d.png", (255 - INVERSE * 255).round().astype(np.uint8), "auto"),
        ("d.png", (65535 - INVERSE * 65535).round().astype(np.uint16), "relative"),
    ],
)
def test_a_stereo_pair_from_each_kind_of_depth_map(tmp_path, monkeypatch, name, stored, kind):
    monkeypatch.chdir(tmp_path)
    write_map("photo.png", STILL.pixels)
    (np.save if name == "d.npy" else write_map)(name, stored)
    assert (
        run(
            "photo.png",
            "--depth",
            name,
            "--depth-kind",
            kind,
            "--move",
            "stereo",
            "--amount",
            10,
            "-o",
            "new",
        )
        == 0
    )
    left, right = np.hsplit(read_image("new/photo.png"), 2)
    assert card_at(left) - card_at(right) == pytest.approx(12.8, abs=0.7)
    assert np.abs(left[:20].astype(int) - right[:20]).max() <= 1


def test_an_anaglyph_and_a_parallax_loop(shot, tmp_path):
    still = "images/take2_0003.png", "--depth", "depth/take2_0003.png", "--amount", 10
    assert (
        run(*still, "--move", "anaglyph", "-o", "glasses")
        == run(*still, "--move", "stereo", "-o", "pair")
        == 0
    )
    left, right = np.hsplit(read_image("pair/take2_0003.png"), 2)
    joined = read_image("glasses/take2_0003.png")
    assert np.array_equal(joined[..., 1:], right[..., 1:])
    assert np.abs(joined[..., 0] - left[..., :3] @ (0.3, 0.59, 0.11)).max() <= 1
    assert run(*still, "--move", "parallax", "--frames", 4, "-o", "loop") == 0
    places = [card_at(read_image(file)) for file in sorted((tmp_path / "loop").iterdir())]
    assert places == pytest.approx([57.1, 63.5, 69.9, 63.5], abs=0.5)


@pytest.mark.parametrize("pictures", ["images", "images/take2_####.png", "images/take2_%04d.png"])
def test_a_numbered_sequence(shot, tmp_path, pictures):
    (tmp_path / "images/Thumbs.db").touch()
    (tmp_path / "images/._take2_0001.png").touch()
    assert (
        run(pictures, "--depth", "depth", "--move", "stereo", "-o", "new", "--format", "exr") == 0
    )
    assert sorted(f.name for f in (tmp_path / "new").iterdir()) == [
        f"take2_000{n}.exr" for n in range(1, 6)
    ]


PLAIN = "images", "--depth", "depth", "--move", "stereo"
LISTED = "source.json", "--cameras", "target.json"


def unlink(*names):
    return lambda folder: [(folder / name).unlink() for name in names]


def depth_of(values):
    return lambda folder: write_map(folder / "depth/take2_0004.png", values)


def targets(*cameras):
    return lambda folder: write_transforms(folder / "target.json", list(cameras))


@pytest.mark.parametrize(
    ("spoil", "words", "message"),
    [
        (unlink("images/take2_0003.png"), PLAIN, "frame 3 is missing"),
        (
            unlink("depth/take2_0005.png"),
            PLAIN,
            "take2_0005.png: there are 5 pictures, and 4 depth",
        ),
        (unlink("depth/take2_0002.png"), LISTED, "frame 1: the depth map"),
        (depth_of(np.ones((96, 96), np.uint16)), LISTED, "take2_0004.png: the depth is 96×96"),
        (depth_of(np.zeros((96, 128), np.uint16)), PLAIN, "take2_0004.png: no pixel has a depth"),
        (depth_of(STILL.pixels), PLAIN, "take2_0004.png: this picture is in colour"),
        (targets(stage.camera()), LISTED, "target.json: it has 1 cameras for 5 frames"),
        (
            targets(*[stage.camera(turn=3, name="b")] * 5),
            LISTED,
            "target.json, frame b: this camera sees nothing",
        ),
        (unlink(), ("target.json", "--move", "stereo"), "frame 0: the picture"),
        (unlink(), ("images/take2_0001.png", "--move", "stereo"), "needs a depth map"),
        (unlink(), (*PLAIN, "--amount", "nan"), "amount is nan"),
        (unlink(), (*PLAIN, "-o", "images"), "this is an input"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(shot, tmp_path, capsys, spoil, words, message):
    spoil(tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    assert run("-o", "new", *words) == 2
    assert message in capsys.readouterr().err
    assert before == {file: file.read_bytes() for file in tmp_path.rglob("*.*")}


@pytest.mark.parametrize(("method", "count"), [("best", 28), ("choi", 12)])
def test_a_killed_run_resumes_to_the_same_pictures(tmp_path, monkeypatch, capsys, method, count):
    monkeypatch.chdir(tmp_path)
    stage.save(tmp_path, *stage.crossing(count, drift=0.6)[:2])
    words = *LISTED, "--method", method, "-o"
    assert run(*words, "whole") == 0
    process = subprocess.Popen([sys.executable, "-m", "patchloom", "extrapolate", *words, "cut"])
    while not (tmp_path / f"cut/{count // 2:02d}.png").exists() and process.poll() is None:
        time.sleep(0.002)
    process.kill()
    process.wait()
    saved, first = (tmp_path / "cut" / CHECKPOINT).read_bytes(), (tmp_path / "cut/00.png").stat()
    assert run(*words, "cut") == 0
    assert "of an earlier run" in capsys.readouterr().err
    assert (tmp_path / "cut/00.png").stat().st_mtime_ns == first.st_mtime_ns
    assert not (tmp_path / "cut" / CHECKPOINT).exists()
    for file in (tmp_path / "whole").iterdir():
        assert file.read_bytes() == (tmp_path / "cut" / file.name).read_bytes(), file.name

    if method == "best":
        (tmp_path / "cut" / CHECKPOINT).write_bytes(saved[:999])
        assert run(*words, "cut") == 0
        (tmp_path / "cut" / CHECKPOINT).write_bytes(saved)
        assert run(*words, "cut", "--seed", 1) == 0
        assert "earlier run" not in capsys.readouterr().err


def test_a_run_of_a_newer_format_is_left_alone(shot, tmp_path, capsys):
    (tmp_path / "new").mkdir()
    header = np.frombuffer(json.dumps({"version": 2, "step": 1}).encode(), np.uint8)
    np.savez(tmp_path / "new" / CHECKPOINT, header=header)
    assert run(*LISTED, "-o", "new") == 2
    assert "newer Patchloom" in capsys.readouterr().err


def test_a_stereo_run_that_an_earlier_release_began_ends_as_it_would_have(
    tmp_path, monkeypatch, capsys
):
    """`whole` is what that release made without a stop. Its first frame set the strength."""
    monkeypatch.chdir(tmp_path)
    shutil.unpack_archive(Path(__file__).parents[2] / "files/unfinished_shot_format_1.zip")
    for file in tmp_path.glob("*/*.png"):
        os.utime(file, ns=(10**18, 10**18))
    line = "in --depth depth --depth-kind inverse --move stereo --amount 12 -o out"
    assert run(*line.split()) == 0
    assert "after 1 of an earlier run" in capsys.readouterr().err
    for number in range(4):
        made, whole = (read_map(f"{folder}/{number}.png") for folder in ("out", "whole"))
        assert np.abs(made.astype(int) - whole).mean() < 0.5
