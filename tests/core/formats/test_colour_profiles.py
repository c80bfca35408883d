"""Colour profiles, HEIC and EXR windows."""

import shutil
from pathlib import Path

import numpy as np
import OpenImageIO as oiio
import pytest
from PIL import Image, ImageCms

import icc
import swatches
from patchloom import InputError, InputWarning, read_capture, read_depth, read_image, read_map
from patchloom.cli import main
from patchloom.formats.image.rgba import read_scaled

FILES = Path(__file__).parents[2] / "files"
COLOURS = np.uint8([[[200, 90, 60], [90, 170, 110], [128, 128, 128], [255, 255, 255]]])
IN_SRGB = 255 * icc.p3_as_srgb(COLOURS / 255)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_deep(name, pixels, window=None, **attributes):
    spec = oiio.ImageSpec(
        *pixels.shape[1::-1], pixels.shape[2], pixels.dtype.name.replace("32", "")
    )
    if window:
        spec.x, spec.y, spec.full_x, spec.full_y, spec.full_width, spec.full_height = window
    for key, value in attributes.items():
        spec.attribute(key, *value)
    file = oiio.ImageOutput.create(name)
    assert file.open(name, spec) and file.write_image(pixels) and file.close()


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.webp", "palette.png", "alpha.png"])
def test_a_display_p3_picture_is_converted_and_a_map_is_not(name):
    mode = {"palette.png": "P", "alpha.png": "RGBA"}.get(name, "RGB")
    image = Image.fromarray(COLOURS.repeat(16, 0).repeat(16, 1))
    options = {"quality": 100, "subsampling": 0} if name == "a.jpg" else {"lossless": True}
    image = image.convert(mode, palette=Image.Palette.ADAPTIVE)
    image.save(name, icc_profile=icc.display_p3(), **options)
    for pixels in (read_image(name), read_map(name, colour=True)):
        np.testing.assert_allclose(pixels[8:9, 8::16, :3], IN_SRGB, atol=2)
    np.testing.assert_allclose(read_scaled(Path(name), (32, 8))[4:5, 4::8, :3], IN_SRGB, atol=2.5)
    np.testing.assert_allclose(read_map(name)[8:9, 8::16, :3], COLOURS, atol=1)


@pytest.mark.parametrize("curve", icc.CURVES)
@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_sixteen_bits_survive_the_conversion(name, curve):
    stored, profile = np.uint16(COLOURS) * 250, np.frombuffer(icc.display_p3(curve), np.uint8)
    write_deep(name, stored, ICCProfile=(f"uint8[{len(profile)}]", profile))
    expected = 65535 * icc.p3_as_srgb(stored / 65535)
    np.testing.assert_allclose(read_map(name, colour=True), expected, atol=30)
    np.testing.assert_allclose(read_image(name)[..., :3], expected / 257, atol=2.5)
    assert np.array_equal(read_map(name), stored)


def test_an_srgb_profile_changes_no_value():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(swatches.bricks()).save("a.png", icc_profile=profile)
    assert np.array_equal(read_image("a.png")[..., :3], swatches.bricks())


def test_a_damaged_profile_is_named_and_the_picture_is_read():
    Image.fromarray(COLOURS).save("a.png", icc_profile=b"rubbish" * 40)
    with pytest.warns(InputWarning, match=r"a\.png: its colour profile"):
        assert np.array_equal(read_image("a.png")[..., :3], COLOURS)


@pytest.mark.parametrize(
    "attributes",
    [
        {"colorInteropID": ("lin_ap1_scene",)},
        {
            "chromaticities": (
                "float[8]",
                (0.713, 0.293, 0.165, 0.83, 0.128, 0.044, 0.32168, 0.33767),
            )
        },
    ],
)
def test_an_exr_in_acescg_becomes_rec_709(attributes):
    red = np.float32([[[0.6131, 0.0702, 0.0206]]])
    write_deep("a.exr", red, **attributes)
    np.testing.assert_allclose(read_map("a.exr", colour=True), [[[1, 0, 0]]], atol=1e-3)
    assert np.array_equal(read_map("a.exr"), red)


def test_the_command_keeps_a_profile_and_leaves_data_alone(capsys):
    wall, profile = swatches.bricks()[:64, :64], icc.display_p3()
    normals = np.uint8(swatches.normals(swatches.bricks())[:64, :64] >> 8)
    Image.fromarray(wall).save("wall.png", icc_profile=profile)
    Image.fromarray(normals).save("normal.png", icc_profile=profile)
    hole = np.zeros((64, 64), bool)
    hole[20:30, 20:30] = True
    Image.fromarray(hole).save("hole.png")
    for line in ("wall.png --carry normal.png -o a.png", "normal.png --carry wall.png -o b.png"):
        assert main(f"fill {line} --mask hole.png --quiet".split()) == 0
    np.testing.assert_allclose(
        read_map("a.png", colour=True)[~hole], 255 * icc.p3_as_srgb(wall / 255)[~hole], atol=2
    )
    for name, stored in (("a_normal.png", normals), ("b.png", normals), ("b_wall.png", wall)):
        assert np.array_equal(read_map(name)[~hole], stored[~hole])
    assert np.array_equal(
        read_map("b_wall.png", colour=True)[~hole], read_map("a.png", colour=True)[~hole]
    )
    assert not capsys.readouterr().err


def test_heic_is_turned_once_and_converted():
    turned, plain = read_image(FILES / "p3_turned.heic"), read_image(FILES / "p3_cicp.heic")
    assert turned.shape == (96, 64, 4)
    np.testing.assert_allclose(turned[[20, 76], 32, :3], IN_SRGB[0, :2], atol=3)
    np.testing.assert_allclose(plain[32, [20, 76], :3], IN_SRGB[0, :2], atol=3)


def test_a_capture_may_have_heic_photos():
    shutil.copy(FILES / "p3_turned.heic", "IMG_1.HEIC")
    frame = f'{{"file_path": "IMG_1", "transform_matrix": {np.eye(4).tolist()}}}'
    Path("transforms.json").write_text(f'{{"fl_x": 90, "frames": [{frame}]}}')
    [photo] = read_capture(".")
    assert np.array_equal(photo.pixels, read_image("IMG_1.HEIC"))


@pytest.mark.parametrize("length", [60, 600, -20])
def test_a_heic_that_is_cut_off_is_named(length):
    Path("a.heic").write_bytes((FILES / "p3_cicp.heic").read_bytes()[:length][:-20])
    with pytest.raises(InputError, match=r"a\.heic: .*damaged"):
        read_image("a.heic")


@pytest.mark.parametrize("origin", [(0, 0), (-7, 11)])
@pytest.mark.parametrize(("left", "top"), [(2, 1), (-2, -1), (5, -3), (40, 0)])
def test_an_exr_is_what_its_display_window_shows(left, top, origin):
    data = np.arange(1, 21, dtype=np.float32).reshape(4, 5, 1)
    write_deep("a.exr", data, (left + origin[0], top + origin[1], *origin, 8, 6))
    canvas = np.zeros((30, 60), np.float32)
    canvas[10 + top :, 10 + left :][:4, :5] = data[..., 0]
    assert np.array_equal(read_map("a.exr")[..., 0], canvas[10:16, 10:18])
    assert np.array_equal(read_depth("a.exr"), canvas[10:16, 10:18])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.bmp"])
def test_pillows_size_limit_does_not_apply(name, monkeypatch):
    Image.new("RGB", (64, 48), "white").save(name)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert read_image(name).min() == read_map(name).min() == 255


def test_the_files_of_the_data_set(data):
    photo = read_image(data / "faults/iphone.heic")
    expected = 255 * icc.p3_as_srgb(read_map(data / "faults/iphone.heic")[::50, ::50] / 255)
    assert photo.shape == (3024, 4032, 4) and np.abs(photo[::50, ::50, :3] - expected).mean() < 0.5
    assert read_map(data / "faults/overscan.exr").shape[:2] == (48, 64)
    assert read_map(data / "faults/cropped_window.exr").shape[:2] == (48, 64)
