from pathlib import Path

import numpy as np
import pytest

from patchloom import read_map, write_map, write_mesh
from patchloom.cli import main
from swatches import ball, bricks, clouds, disc, flashlit, normals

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
        ("texture wall.png --corners 0 0 99 0 0 99 99 99", ["corners cross"]),
        ("texture wall.png --direction 0 0 1", ["--mesh"]),
        ("fill a.<UDIM>.png", ["no file such as a.1001.png"]),
        ("fill wall.png --mask white.png", ["white.png", "covers everything"]),
        ("fill clouds.png --mask mask.png", ["mask.png", "192×192", "96×96"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(capsys, line, words):
    assert run(f"{line} -o out/a.png") == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert all(word in message for word in words), message
    assert not Path("out").exists()


@pytest.mark.parametrize(("output", "cause"), [("wall.png", "this is an input"), ("a.gif", ".png")])
def test_a_bad_output_name_is_refused(capsys, output, cause):
    assert run(f"fill wall.png --mask mask.png -o {output}") == 2
    assert cause in capsys.readouterr().err
    assert np.array_equal(read_map("wall.png"), bricks())


def names_in(folder):
    return sorted(file.name for file in Path(folder).iterdir())


def test_a_photo_in_uneven_light_gets_a_hint_unless_that_is_taken_out(capsys):
    write_map("flash.jpg", flashlit(clouds(120, 160) // 2 + 40))
    for flags, has_hint in (("", True), ("--even-light --scale 0.8", False)):
        assert run(f"texture flash.jpg -o a.png --tile {flags}") == 0
        assert ("--even-light" in capsys.readouterr().err) == has_hint
    assert read_map("a.png").shape == (96, 128, 3)


def test_a_material_is_written_under_the_usual_suffixes():
    assert run("material wall.png -o out/w.jpg --size 96 --corners 5 9 180 0 190 190 0 170") == 0
    ends = "ao.png", "basecolor.jpg", "height.png", "normal.png", "roughness.png"
    assert names_in("out") == [f"w_{end}" for end in ends]


@pytest.mark.parametrize(("command", "count"), [("texture", 2), ("material", 10)])
def test_a_batch_goes_on_past_a_bad_photo_and_names_it(capsys, command, count):
    write_map("photos/a.jpg", clouds())
    write_map("photos/a.png", clouds(seed=1))
    Path("photos/0 broken.jpg").write_bytes(b"no picture")
    assert run(f"{command} photos -o out --size 64") == 2
    assert "1 of 3 photos failed: 0 broken.jpg" in capsys.readouterr().err
    assert len(names_in("out")) == count


def test_udim_sets_are_written_for_a_mesh_and_filled_across_their_tiles():
    write_mesh("ball.glb", ball(tiles=2))
    assert run("texture clouds.png --mesh ball.glb -o set/b.png --size 128 --carry normal.png") == 0
    assert names_in("set") == ["b.1001.png", "b.1002.png", "b_normal.1001.png", "b_normal.1002.png"]
    write_map("hole.1002.png", np.pad(disc(40, 18), ((44, 44), (0, 88))))
    for mesh in ("", "--mesh ball.glb"):
        line = "fill set/b.<UDIM>.png --mask hole.<UDIM>.png --carry set/b_normal.<UDIM>.png"
        assert run(f"{line} -o out/c.<UDIM>.png {mesh}") == 0
        assert names_in("out")[1::2] == ["c.1002.png", "c_b_normal.1002.png"]
        changed = [(read_map(f"out/c.{n}.png") != read_map(f"set/b.{n}.png")) for n in (1001, 1002)]
        assert not changed[0][:, 10:-10].any() and changed[1][55:70, 10:30].mean() > 0.9


def test_a_fill_from_a_source_takes_its_maps_in_pairs():
    flags = "--source clouds.png --carry black.png --carry white.png"
    assert run(f"fill wall.png --mask mask.png -o a.png {flags}") == 0
    assert read_map("a_black.png")[96, 96] > 200
