import dataclasses
import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

import patchloom
import room
import tabletop
from evaluation.pictures import psnr_on_white
from patchloom import CarveOptions, ExportOptions, InputError, carve, view
from patchloom.cli import main
from patchloom.formats.image.exif import read_position
from patchloom.formats.state.model import read_model, write_model
from patchloom.freeview.place.kind import suggest_place
from patchloom.freeview.render.scene import Instance, render_scene
from patchloom.geometry.georeference import fit_to_gps
from patchloom.imaging.image import to_srgb

SMALL = CarveOptions(resolution=48, splats=9000)
PHOTOS = room.capture()
HELD_OUT = room.photo(room.camera(0.05))


@pytest.fixture(scope="module")
def model():
    return carve(PHOTOS, SMALL)


def score(model):
    return psnr_on_white(view(model, HELD_OUT.camera), HELD_OUT.pixels)


def test_a_walk_is_a_place_whose_new_views_are_right_and_an_orbit_is_not(model):
    assert model.kind == "place" and len(model.splats.rows) <= 9000
    assert score(model) > 25
    assert not suggest_place([photo.camera for photo in tabletop.capture(8, 32)], wants_all=True)


def test_its_file_and_the_render_engine_give_the_same_view(model):
    write_model(file := io.BytesIO(), model)
    picture = view(read_model(file, "room"), HELD_OUT.camera)
    assert np.array_equal(picture, view(model, HELD_OUT.camera))
    linear = render_scene([Instance(model, np.eye(4), ())], HELD_OUT.camera, False, lambda *_: 0)
    assert np.abs(255 * to_srgb(linear[::-1, :, :3]) - picture[..., :3]).mean() < 1


def test_its_mesh_is_open_flat_on_the_wall_and_textured_and_fewer_splats_are_exported(
    model, tmp_path
):
    [part] = patchloom.export_mesh(model, ExportOptions(faces=1500, texture_size=128)).parts
    assert len(part.faces) <= 1500 and part.maps["colour"].std() > 10
    assert part.vertices[:, 1].min() > 0, "Nothing closes it behind the cameras."
    x, y, z = part.vertices.T
    assert np.abs(y[(z > 0.3) & (np.abs(x) < 2)] - 4).mean() < 0.06
    patchloom.export(tmp_path / "room.ply", model, ExportOptions(splats=2000))
    assert 1500 < int((tmp_path / "room.ply").read_bytes().split(b"vertex ")[1].split()[0]) <= 2000


def test_a_brighter_photo_and_a_passer_by_leave_no_trace():
    photos = list(PHOTOS)
    bright, crossed = PHOTOS[2].pixels.copy(), PHOTOS[3].pixels.copy()
    bright[..., :3] = (bright[..., :3] * 1.25).clip(0, 255)
    crossed[8:34, 14:30, :3] = 255, 255, 0
    photos[2:4] = (
        dataclasses.replace(p, pixels=each)
        for p, each in zip(PHOTOS[2:], (bright, crossed), strict=False)
    )
    assert score(carve(photos, SMALL)) > 36.5


def test_the_command_crops_a_tilted_place_and_stands_it_on_its_ground(tmp_path, capsys):
    tilt = np.eye(4)
    tilt[:3, :3] = Rotation.from_rotvec((0.9, 0.3, 0)).as_matrix()
    room.save(tmp_path, [dataclasses.replace(p, camera=p.camera.moved(tilt)) for p in PHOTOS])
    words = f"carve {tmp_path} -o {tmp_path}/room.npz --resolution 32 --splats 2000 --upright"
    assert main(words.split()) == 0
    assert "Its kind is place" in "".join(capsys.readouterr())
    level = patchloom.load_model(tmp_path / "room.npz")
    positions = np.array([photo.camera.position for photo in level.photos])
    stride = np.linalg.norm(positions[-1] - positions[0]) / 3
    assert positions[:, 2] / stride == pytest.approx(1.5, abs=0.2)
    boxed = carve(
        PHOTOS, dataclasses.replace(SMALL, kind="place", splats=2000), box=[(0, 0, -2), (5, 5, 3)]
    )
    assert boxed.splats.rows[:, 0].min() >= 0 and boxed.surface.points[:, 0].min() >= -0.01


def test_a_panorama_and_photos_that_share_nothing_are_refused():
    place = dataclasses.replace(SMALL, kind="place")
    turns = [np.eye(4) for _ in range(4)]
    for number, turn in enumerate(turns):
        turn[:3, :3] = Rotation.from_rotvec((0, 0, 0.3 * number)).as_matrix()
    still = dataclasses.replace(HELD_OUT.camera, pose=np.diag([1.0, -1, -1, 1]))
    with pytest.raises(InputError, match="taken from one spot"):
        carve([room.photo(still.moved(turn)) for turn in turns], place)
    noise = np.random.default_rng(0).integers(256, size=(6, 72, 96, 4), dtype=np.uint8) | np.uint8(
        [0, 0, 0, 255]
    )
    with pytest.raises(InputError, match="do not overlap"):
        carve(
            [dataclasses.replace(p, pixels=each) for p, each in zip(PHOTOS, noise, strict=True)],
            place,
        )


def test_gps_gives_metres_and_north_unless_it_is_all_noise(tmp_path):
    rng = np.random.default_rng(0)
    metres = rng.uniform(-40, 40, (12, 3)) * (1, 1, 0)
    places = []
    for east, north, _ in metres:
        exif = Image.Exif()
        exif[0x8825] = {
            1: "S",
            2: (0, 30, 10 - north / 30.715),
            3: "W",
            4: (9, 0, 10 - east / 30.92),
            6: 50.0,
        }
        Image.new("RGB", (8, 8)).save(tmp_path / "photo.jpg", exif=exif)
        places.append(read_position(tmp_path / "photo.jpg"))
    ours = Rotation.from_rotvec((1, 2, 0.5)).apply(metres) / 7
    assert np.allclose(ours @ fit_to_gps(ours, np.array(places))[:3, :3].T, metres, atol=0.3)
    assert fit_to_gps(rng.normal(size=(12, 3)), np.array(places)) is None


def test_a_model_of_format_3_opens_as_an_object():
    stored = patchloom.load_model(Path(__file__).parents[1] / "format_3.npz")
    assert stored.kind == "object" and view(stored, stored.photos[0].camera)[..., 3].any()


def test_groups_of_photos_give_one_model_here_and_on_workers(tmp_path, monkeypatch):
    monkeypatch.setattr("patchloom.freeview.place.stereo._GROUP", 3)
    room.save(tmp_path, PHOTOS)
    for workers in (0, 2):
        words = f"carve {tmp_path} -o {tmp_path}/{workers}.npz --resolution 16 --splats 3000"
        assert main([*words.split(), "--workers", str(workers)]) == 0
    assert (tmp_path / "0.npz").read_bytes() == (tmp_path / "2.npz").read_bytes()
    assert score(patchloom.load_model(tmp_path / "2.npz")) > 20
