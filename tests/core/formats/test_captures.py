import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from patchloom import InputError, read_cameras, read_capture, read_image
from patchloom.formats.files import decode_text

POSE = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 5], [0, 0, 0, 1]]
PIXELS = np.random.default_rng(0).integers(0, 256, (20, 40, 4), dtype=np.uint8)


@pytest.fixture
def write(tmp_path):
    (tmp_path / "train").mkdir()
    Image.fromarray(PIXELS).save(tmp_path / "train/r_0.5.png")

    def write(encoding="utf-8", frame=(), **settings):
        entry = {"file_path": "./train/r_0.5", "transform_matrix": POSE, **dict(frame)}
        file = tmp_path / "transforms_train.json"
        file.write_text(json.dumps({**settings, "frames": [entry]}), encoding)
        return file

    return write


def test_the_nerf_dialect_looks_down_minus_z_with_y_up(write):
    (photo,) = read_capture(write(camera_angle_x=math.pi / 2).parent)
    assert np.array_equal(photo.pixels, PIXELS)
    assert photo.camera.name == "r_0.5"
    pixel, depth = photo.camera.project(np.array([2.5, 1, 0]))
    assert (*pixel, depth) == pytest.approx((30, 6, 5))


def test_a_frames_own_lens_and_mask_come_before_the_files(write, tmp_path):
    mask = np.pad(PIXELS[1:-1, 1:-1, 0] > 127, 1)
    Image.fromarray(mask).save(tmp_path / "mask.png")
    Image.fromarray(PIXELS[..., :3]).save(tmp_path / "train/Photo.PNG")
    own = {"fl_x": "50", "fl_y": 60, "cx": 11, "cy": 12, "w": 40.0, "h": 20}
    paths = {"file_path": "train\\Photo.PNG", "mask_path": "mask.png"}
    (photo,) = read_capture(write(frame=own | paths, fl_x=9, camera_angle_y=1, k1=0.1))
    assert (photo.camera.focal, photo.camera.centre) == ((50, 60), (11, 12))
    assert photo.camera.distortion == (0.1, 0, 0, 0, 0)
    assert np.array_equal(photo.mask, mask)


def test_photos_that_were_scaled_down_scale_their_camera(write):
    (photo,) = read_capture(write(fl_x=100, w=80, h=40, cx=30))
    assert (photo.camera.focal, photo.camera.centre) == ((50, 50), (15, 10))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_any_unicode_encoding_is_read(write, encoding):
    assert read_cameras(write(encoding, fl_x=7))[0].focal == (7, 7)


def test_a_cameras_size_is_the_files_then_the_pictures_then_the_callers(write):
    def width(**settings):
        return read_cameras(write(fl_x=7, **settings), (5, 5))[0].width

    assert (width(w=9, h=9), width(), width(frame={"file_path": "none"})) == (9, 40, 5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "no focal length"),
        ({"camera_angle_x": 50}, "radians"),
        ({"fl_x": "wide"}, "fl_x must be a number"),
        ({"fl_x": 9, "camera_model": "EQUIRECTANGULAR"}, "EQUIRECTANGULAR is not supported"),
        ({"fl_x": 9, "frame": {"transform_matrix": [[1, 2], [3]]}}, "transform_matrix"),
        ({"fl_x": 9, "frame": {"file_path": 3}}, "must be a path"),
        ({"fl_x": 9, "w": 20, "h": 40}, "cropped or turned"),
    ],
)
def test_a_bad_entry_is_named(write, settings, cause):
    with pytest.raises(InputError, match=cause):
        read_capture(write(**settings))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b'{\n"frames": [', "line 2"), (b"[]", "no cameras"), (b'{"\xe9":1}', "UTF-8")],
)
def test_a_file_that_is_no_camera_file_is_named(tmp_path, content, cause):
    (tmp_path / "cameras.json").write_bytes(content)
    with pytest.raises(InputError, match=rf"cameras\.json.*{cause}"):
        read_capture(tmp_path)


def test_sixteen_bit_grey_is_scaled_and_not_clipped(tmp_path):
    Image.fromarray(np.array([[0, 257 * 100, 65535]], np.uint16)).save(tmp_path / "grey.png")
    assert read_image(tmp_path / "grey.png")[0, :, 0].tolist() == [0, 100, 255]


def test_a_picture_is_turned_as_its_exif_says(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(PIXELS).save(tmp_path / "turned.png", exif=exif)
    assert np.array_equal(read_image(tmp_path / "turned.png"), np.rot90(PIXELS, -1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@given(name=st.text("abG01 _éü×½€фот左写テス", min_size=1, max_size=12))
def test_a_name_in_any_script_comes_back_from_its_text_file(encoding, name):
    text = f"newmtl a\nmap_Kd {name}.jpg\n"
    assert decode_text(text.encode(encoding)) == text
