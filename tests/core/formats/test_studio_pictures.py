"""Alpha, colour spaces and odd values, as other programs write them."""

import os
import struct
import sys
from pathlib import Path

import numpy as np
import OpenImageIO as oiio
import pytest
from PIL import Image, PngImagePlugin

import icc
from patchloom import (
    InputError,
    InputWarning,
    TextureOptions,
    fill_hole,
    grow_texture,
    read_image,
    read_map,
    write_map,
)
from patchloom.cli import main
from patchloom.formats.image.maps import read_tags
from patchloom.imaging.image import to_linear
from swatches import clouds

P3_PROFILE = icc.display_p3()
HOLE = np.pad(np.ones((10, 10), bool), 27)
COLOUR = np.array([180, 100, 60])
LINEAR = to_linear(COLOUR / 255)


@pytest.fixture(autouse=True)
def hole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_map("hole.png", HOLE * np.uint8(255))


def fill(source, output, *more):
    assert main(["fill", source, "--mask", "hole.png", "-o", output, *more]) == 0


def write_with_oiio(name, pixel, kind="float", **attributes):
    """Values are stored as they are given."""
    spec = oiio.ImageSpec(64, 64, len(pixel), kind)
    for key, value in attributes.items():
        spec.attribute(key, value)
    file = oiio.ImageOutput.create(name)
    assert file.open(name, spec) and file.write_image(np.full((64, 64, len(pixel)), pixel, "f4"))
    file.close()


def png_with(**chunks):
    info = PngImagePlugin.PngInfo()
    for kind, data in chunks.items():
        info.add(kind.encode(), data)
    return {"pnginfo": info}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("a.png", {"icc_profile": P3_PROFILE}),
        ("a.tif", {"icc_profile": P3_PROFILE}),
        ("a.png", png_with(cICP=bytes([12, 13, 0, 1]))),
        ("a.png", png_with(gAMA=struct.pack(">I", 100_000))),
    ],
    ids=["ICC", "ICC in TIFF", "cICP", "gAMA"],
)
def test_fill_keeps_the_numbers_and_the_colour_space(name, settings):
    stored = clouds(64, 64) * np.uint8([1, 0, 0])
    Image.fromarray(stored).save(name, **settings)
    assert np.abs(read_map(name, colour=True).astype(int) - stored).max() > 9
    fill(name, f"new_{name}", "--carry", name)
    for result in (f"new_{name}", f"new_a_{name}"):
        assert np.array_equal(read_map(result)[~HOLE], stored[~HOLE])
        assert read_tags(Path(result)) == read_tags(Path(name))
    fill(name, "b.tga")
    assert np.array_equal(read_map("b.tga")[~HOLE], read_map(name, colour=True)[~HOLE])


def test_fill_keeps_a_profile_at_16_bits_and_converts_its_source_into_it():
    Image.new("RGB", (64, 64), (200, 60, 50)).save("a.png", icc_profile=P3_PROFILE)
    write_map("source.png", np.full((64, 64, 3), (217, 42, 39), np.uint8))
    fill("a.png", "b.png", "--source", "source.png")
    assert np.abs(read_map("b.png").astype(int) - (200, 60, 50)).max() <= 1
    spec = oiio.ImageSpec(64, 64, 3, "uint16")
    spec.attribute("ICCProfile", f"uint8[{len(P3_PROFILE)}]", np.frombuffer(P3_PROFILE, "u1"))
    file = oiio.ImageOutput.create("deep.tif")
    assert file.open("deep.tif", spec) and file.write_image(np.full((64, 64, 3), (6e4, 7, 9), "u2"))
    file.close()
    for name in ("c.tif", "c.png"):
        fill("deep.tif", name)
        assert read_map(name)[0, 0].tolist() == [60_000, 7, 9]
        assert read_tags(Path(name)).icc == P3_PROFILE


@pytest.mark.filterwarnings("ignore:.*cannot hold")
def test_alpha_is_premultiplied_in_floats_and_straight_in_integers():
    write_map("a.png", np.full((64, 64, 4), (*COLOUR, 128), np.uint8))
    write_map("a.exr", read_map("a.png"))
    assert read_map("a.exr")[0, 0, :3] == pytest.approx(LINEAR * 128 / 255)
    for name in ("b.png", "b.tga", "b.webp", "b.tif"):
        write_map(name, read_map("a.exr"))
        assert read_image(name)[0, 0].tolist() == pytest.approx((*COLOUR, 128), abs=1)
    assert oiio.ImageBuf("b.tif").getpixel(0, 0)[:3] == pytest.approx(LINEAR * 128 / 255)


def test_a_tiff_may_have_either_kind_of_alpha():
    write_with_oiio("premultiplied.tif", (*COLOUR / 510, 0.5), "uint16")
    write_with_oiio("straight.tif", (*LINEAR, 0.5), **{"oiio:UnassociatedAlpha": 1})
    assert read_map("premultiplied.tif")[0, 0, :3] / 257 == pytest.approx(COLOUR, abs=0.1)
    assert read_map("straight.tif")[0, 0, :3] == pytest.approx(LINEAR / 2)


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("srgb_rec709_scene", COLOUR / 255),
        ("g22_rec709_scene", LINEAR ** (1 / 2.2)),
        ("data", LINEAR),
    ],
)
def test_an_exrs_colour_space_is_read(name, stored):
    write_with_oiio("a.exr", stored, colorInteropID=name)
    assert read_image("a.exr")[0, 0, :3].tolist() == pytest.approx(COLOUR, abs=1)
    fill("a.exr", "b.exr")
    assert read_image("b.exr")[0, 0, :3].tolist() == pytest.approx(COLOUR, abs=1)


def test_an_unknown_colour_space_is_named():
    write_with_oiio("a.exr", LINEAR, colorInteropID="studio:log3")
    with pytest.warns(InputWarning, match=r"a\.exr: its colour space studio:log3"):
        read_image("a.exr")


@pytest.mark.parametrize("brand", [b"avif", b"mif1"])
def test_an_avifs_primaries_are_read_whatever_its_brand(brand):
    Image.new("RGB", (64, 64), (200, 60, 50)).save("a.avif", quality=100, subsampling="4:4:4")
    data = bytearray(Path("a.avif").read_bytes())
    data[8:12] = brand
    struct.pack_into(">H", data, data.index(b"nclx") + 4, 12)
    Path("a.avif").write_bytes(data)
    assert read_image("a.avif")[0, 0, :3].tolist() == pytest.approx((217, 42, 39), abs=2)


def test_a_dngs_thumbnail_is_not_taken_for_the_photo():
    Image.new("RGB", (64, 36)).save("a.dng", "TIFF", tiffinfo={254: 1, 50706: b"\1\4\0\0"})
    for read in (read_map, read_image):
        with pytest.raises(InputError, match=r"a\.dng: .* raw file\. Develop it"):
            read("a.dng")


def test_nan_is_filled_in_the_hole_and_named_elsewhere():
    picture = (clouds(64, 64) / 255).astype("f4")
    picture[30, 30], picture[31, 31] = np.nan, np.inf
    texture = fill_hole(picture, HOLE, carried=[picture])
    for result in (texture.picture, texture.carry(picture)):
        assert np.isfinite(result).all() and np.array_equal(result[~HOLE], picture[~HOLE])
    write_map("a.exr", picture)
    with pytest.warns(InputWarning, match=r"a\.exr: it holds NaN or infinity, first at x=30"):
        read_image("a.exr")
    with pytest.raises(InputError, match="NaN"):
        fill_hole(picture, np.roll(HOLE, 20))


@pytest.mark.parametrize("blue", [0, 255])
def test_a_normal_map_of_x_and_y_turns_with_its_patches(blue):
    y, x = np.indices((96, 96))
    height = np.sin(x / 3 + 2 * np.sin(y / 9)) + np.sin(y / 4 + np.cos(x / 7))
    down, right = np.gradient(height)
    normals = np.dstack([128 - 150 * right, 128 + 150 * down, np.full(x.shape, blue)]).astype("u1")
    picture = (128 + 60 * height).astype("u1")
    options = TextureOptions(turn=True, mirror=True)
    texture = grow_texture(picture, options, size=(160, 160), carried=[normals])
    made = texture.carry(normals)
    slope = np.gradient(texture.picture.astype(float), axis=1)
    assert np.corrcoef(slope.ravel(), made[..., 0].ravel())[0, 1] < -0.85
    assert (made[..., 2] == blue).all()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems insist on Unicode")
def test_an_exr_in_a_path_that_is_not_utf_8():
    path = Path(os.fsdecode(b"caf\xe9/a.exr"))
    write_map(path, np.full((4, 4, 3), 2.5, "f4"))
    assert read_map(path, colour=True).max() == 2.5
