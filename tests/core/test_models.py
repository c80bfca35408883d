import json
from pathlib import Path

import numpy as np
import pytest

import dimple
from evaluation.pictures import on_white, psnr_on_white
from patchloom import InputError, load_model, read_image, save_model, view
from patchloom.formats.atomic import atomic_write


@pytest.fixture
def file(model, tmp_path):
    save_model(tmp_path / "model.npz", model)
    return tmp_path / "model.npz"


def rewrite(file, header=(), **changes):
    with np.load(file) as archive:
        arrays = dict(archive)
    text = json.dumps(json.loads(arrays["header"].tobytes()) | dict(header))
    np.savez(file, **arrays | changes | {"header": np.frombuffer(text.encode(), np.uint8)})


def test_a_loaded_model_gives_the_very_same_views(model, file):
    camera = dimple.camera(100, -50)
    assert np.array_equal(view(load_model(file), camera), view(model, camera))


def test_the_file_is_a_versioned_npz_without_pickles(file):
    with np.load(file, allow_pickle=False) as archive:
        assert all(archive[name].dtype.kind in "uf" for name in archive)
        assert json.loads(archive["header"].tobytes())["version"] == 4


def test_a_model_from_a_later_release_asks_for_an_update(file):
    rewrite(file, {"version": 5})
    with pytest.raises(InputError, match=r"format 5.*Update"):
        load_model(file)


@pytest.mark.parametrize(
    "changes",
    [
        {"values": np.zeros((5, 4))},
        {"values": np.array([print], object)},
        {"stored": np.zeros(3, np.uint8)},
        {"photos_0": np.zeros((4, 4), np.uint8)},
        {"header": {"grid": {"origin": [0, 0, 0], "spacing": 1, "shape": [9999] * 3}}},
        {"gloss_values": np.zeros((5, 3, 8))},
        {"gloss_nodes": np.array([-1]), "gloss_values": np.zeros((1, 3, 8))},
        {"gloss_nodes": np.array([0]), "gloss_values": np.full((1, 3, 8), np.nan)},
        {"header": {"photos": []}},
        {"header": {"peak": 0.5}},
        {"header": {"ground": [0, 0, 0, 1]}},
        {"surface_points": np.eye(3), "surface_faces": np.array([[0, 1, 2], [0, 2, 3]])},
        {"header": {"version": None}},
    ],
)
def test_arrays_that_do_not_fit_together_are_called_damaged(file, changes):
    rewrite(file, **changes)
    with pytest.raises(InputError, match=r"model\.npz.*damaged"):
        load_model(file)


def test_a_cut_or_scratched_file_is_called_damaged(file):
    whole = file.read_bytes()
    scratched = [whole[:at] + bytes(40) + whole[at + 40 :] for at in range(90, len(whole), 20011)]
    for content in (b"", b"text", whole[: len(whole) // 2], *scratched):
        file.write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            load_model(file)


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(file):
    before = file.read_bytes()
    with pytest.raises(KeyboardInterrupt), atomic_write(file) as new:
        new.write(b"half")
        raise KeyboardInterrupt
    assert file.read_bytes() == before
    assert list(file.parent.iterdir()) == [file]


def test_a_model_of_format_1_still_opens_and_renders():
    model, camera = load_model(Path(__file__).with_name("format_1.npz")), dimple.camera(20, 40, 32)
    assert (model.method, len(model.photos), len(model.infills)) == ("refined", 6, 1)
    assert psnr_on_white(view(model, camera), dimple.photograph(camera).pixels) > 24


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_model_gives_the_view_that_its_release_gave(version, tmp_path):
    stored = Path(__file__).with_name(f"format_{version}.npz")
    save_model(tmp_path / "again.npz", load_model(stored))
    then = on_white(read_image(stored.with_suffix(".png")))
    for file in (stored, tmp_path / "again.npz"):
        now = on_white(view(load_model(file), dimple.camera(20, 40, 64)))
        assert np.abs(now - then).max() < 1.6 / 255
