from pathlib import Path

import numpy as np
import pytest

from patchloom import read_map, write_map
from patchloom.cli import main
from swatches import bricks, clouds, disc, normals

HOLE = disc() > 0


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pictures = {
        "wall.png": bricks(),
        "clouds.png": clouds(),
        "normal.png": normals(bricks()),
        "height.exr": bricks()[::2, ::2, :1] / np.float32(10),
        "mask.png": disc(),
        "keep.jpg": 255 - disc(),
        "white.png": disc(radius=999),
        "black.png": disc(radius=0),
        "tiny.png": clouds(4, 4),
        "nan.exr": np.where(HOLE, np.float32("nan"), np.float32(1)),
    }
    for name, picture in pictures.items():
        write_map(name, picture)


def run(line):
    return main([*line.split(), "--quiet"])


def test_carried_maps_are_written_beside_the_output_in_their_own_formats():
    assert (
        run("texture wall.png -o out/a.png --size 240x120 --carry normal.png --carry height.exr")
        == 0
    )
    maps = {file.name: read_map(file) for file in Path("out").iterdir()}
    assert {name: (m.shape, m.dtype.name) for name, m in maps.items()} == {
        "a.png": ((120, 240, 3), "uint8"),
        "a_normal.png": ((120, 240, 3), "uint16"),
        "a_height.exr": ((60, 120, 1), "float32"),
    }
    assert maps["a_height.exr"].max() > 20


def test_a_jpeg_mask_can_be_inverted():
    assert run("fill wall.png -o a.png --mask keep.jpg --invert-mask") == 0
    changed = (read_map("a.png") != bricks()).any(axis=2)
    assert not changed[~HOLE].any()
    assert changed[HOLE].mean() > 0.9


def test_only_the_white_of_an_inverted_avoid_mask_is_used():
    assert run("texture wall.png -o a.png --avoid mask.png --invert-avoid --carry mask.png") == 0
    assert read_map("a_mask.png").min() == 255


def test_with_several_examples_each_brings_its_guide():
    guides = "--guide white.png mask.png 9 --guide black.png mask.png 9"
    assert (
        run(f"texture wall.png normal.png -o a.png {guides} --carry white.png --carry black.png")
        == 0
    )
    assert ((read_map("a_white.png")[..., 0] > 127) == HOLE).mean() > 0.97


def test_an_empty_mask_copies_the_picture_and_warns(capsys):
    assert run("fill normal.png -o a.png --mask black.png") == 0
    assert np.array_equal(read_map("a.png"), read_map("normal.png"))
    assert "warning: The mask is empty" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("texture wall.png --guide clouds.png mask.png 1", ["clouds.png", "96×96", "192×192"]),
        ("texture wall.png --size 50 --guide mask.png keep.jpg 1", ["keep.jpg", "50×50"]),
        ("texture wall.png --guide mask.png mask.png heavy", ["'heavy' is no number"]),
        ("texture wall.png tiny.png", ["tiny.png", "smaller than the 5×5 patch"]),
        ("texture wall.png --avoid white.png", ["white.png", "covers everything"]),
        ("texture wall.png clouds.png --carry mask.png", ["once for each example"]),
        ("texture nan.exr", ["nan.exr", "NaN"]),
        ("texture wall.png --carry nan.exr", ["nan.exr", "NaN"]),
        ("texture absent.png", ["absent.png", "no such file"]),
        ("fill wall.png --mask white.png", ["white.png", "covers everything"]),
        ("fill clouds.png --mask mask.png", ["mask.png", "192×192", "96×96"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(capsys, line, words):
    assert run(f"{line} -o out/a.png") == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert all(word in message for word in words), message
    assert not Path("out").exists()


@pytest.mark.parametrize(("output", "cause"), [("wall.png", "replace an input"), ("a.gif", ".png")])
def test_a_bad_output_name_is_refused(capsys, output, cause):
    assert run(f"fill wall.png --mask mask.png -o {output}") == 2
    assert cause in capsys.readouterr().err
    assert np.array_equal(read_map("wall.png"), bricks())
