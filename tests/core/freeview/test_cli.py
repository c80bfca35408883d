import json
import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import dimple
import patchloom
from evaluation.pictures import psnr_on_white
from patchloom.cli import main
from patchloom.formats.camera.transforms_json import write_transforms


def run(*words):
    return main([str(word) for word in words])


def edit_frames(capture, change):
    file = capture / "transforms.json"
    frames = json.loads(file.read_text())["frames"]
    file.write_text(json.dumps({"frames": change(frames)}))


def test_photos_go_in_and_new_views_come_out(capture, tmp_path, capsys):
    camera, model = dimple.camera(20, 40, name="new"), tmp_path / "deep/model.npz"
    assert run("carve", capture, "-o", model, "--resolution", 32) == 0
    assert "Fitting" in capsys.readouterr().err
    write_transforms(tmp_path / "path.json", [camera, dimple.camera(0, 0, 30, name="New")])
    for photo in (capture / "images").iterdir():
        photo.unlink()
    assert run("view", model, "--cameras", tmp_path / "path.json", "-o", tmp_path, "--quiet") == 0
    assert tuple(capsys.readouterr()) == ("", "")
    picture = np.array(Image.open(tmp_path / "new.png"))
    assert psnr_on_white(picture, dimple.photograph(camera).pixels) > 27
    assert Image.open(tmp_path / "New_2.png").size == (30, 30)


def with_mask(capture, mask):
    Image.fromarray(mask).save(capture / "mask.png")
    edit_frames(capture, lambda frames: [frames[0] | {"mask_path": "mask.png"}, *frames[1:]])


def replace_photo(capture, value):
    Image.new("RGBA", (96, 96), (9, 9, 9, value)).save(capture / "images/at_40_25.png")


def turn_cameras_round(frames):
    return [
        frame
        | {"transform_matrix": (np.array(frame["transform_matrix"]) * (1, -1, -1, 1)).tolist()}
        for frame in frames
    ]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda c: (c / "images/at_40_25.png").write_text("?"), ["at_40_25.png", "not a picture"]),
        (lambda c: with_mask(c, np.ones((9, 8), bool)), ["mask.png", "8×9", "96×96"]),
        (lambda c: edit_frames(c, lambda frames: frames[:1]), ["at least two"]),
        (lambda c: edit_frames(c, turn_cameras_round), ["share no volume", "axis convention"]),
    ],
)
def test_a_bad_capture_gets_one_message_and_leaves_no_file(capture, tmp_path, capsys, spoil, words):
    spoil(capture)
    assert run("carve", capture, "-o", tmp_path / "out/model.npz", "--quiet") == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert all(word in message for word in words), message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda c: (c / "images/at_40_25.png").unlink(), ["at_40_25.png", "missing"]),
        (lambda c: with_mask(c, np.zeros((96, 96), bool)), ["at_0_-15", "empty"]),
        (lambda c: replace_photo(c, 255), ["at_40_25", "no mask"]),
    ],
)
def test_one_useless_photo_gets_a_warning_and_the_rest_are_used(capture, capsys, spoil, words):
    spoil(capture)
    assert run("carve", capture, "-o", capture / "model.npz", "--resolution", 16, "--quiet") == 0
    (message,) = capsys.readouterr().err.splitlines()
    assert all(word in message for word in ("warning", *words)), message
    assert len(patchloom.load_model(capture / "model.npz").photos) == 8


@pytest.mark.parametrize(
    ("flags", "cause"),
    [([], "damaged"), (["--patch", 40], "odd number"), (["--threads", -1], "threads is -1")],
)
def test_a_bad_model_or_flag_gets_one_message(capture, tmp_path, capsys, flags, cause):
    (tmp_path / "model.npz").write_bytes(b"PK\x03\x04")
    assert run("view", tmp_path / "model.npz", "--cameras", capture, "-o", tmp_path, *flags) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message


def test_views_never_replace_the_photos(capture, model, tmp_path, capsys):
    patchloom.save_model(tmp_path / "model.npz", model)
    assert run("view", tmp_path / "model.npz", "--cameras", capture, "-o", capture / "images") == 2
    assert "this is an input" in capsys.readouterr().err


def test_only_the_first_run_compiles_and_it_says_so(capture, model, tmp_path):
    patchloom.save_model(tmp_path / "model.npz", model)
    words = ["view", "model.npz", "--cameras", capture, "-o", "views", "--method", "voxels"]
    first, second = (
        subprocess.run(
            [sys.executable, "-m", "patchloom", *words],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=True,
        ).stderr
        for _ in range(2)
    )
    assert (first.count("Compiling"), second.count("Compiling")) == (1, 0)


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "patchloom", "view", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--search-radius" in result.stdout
    assert not any(name in result.stderr for name in ("numpy", "numba", "bpy"))
