import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from patchloom import InputError, InputWarning, read_map, write_map

VALUES = np.random.default_rng(0).random((5, 7, 4))
KINDS = {
    "uint8": (VALUES * 255, [".png", ".TIF", ".tga"]),
    "uint16": (VALUES * 65535, [".png", ".tiff"]),
    "float16": (VALUES * 40 - 3, [".exr"]),
    "float32": (VALUES * 40 - 3, [".EXR", ".tif"]),
}


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(("dtype", "suffix"), [(k, s) for k in KINDS for s in KINDS[k][1]])
def test_every_depth_and_channel_count_comes_back_bit_for_bit(tmp_path, dtype, suffix, channels):
    picture = KINDS[dtype][0].astype(dtype)[..., :channels]
    picture[0, 0, -1] = 0
    write_map(tmp_path / f"木 目{suffix}", picture)
    back = read_map(tmp_path / f"木 目{suffix}")
    assert back.dtype == dtype
    assert np.array_equal(back, picture)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_sixteen_bit_png_written_from_the_specification_keeps_its_low_bytes(tmp_path):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    picture = KINDS["uint16"][0].astype(">u2")
    rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in picture))
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 7, 5, 16, 6, 0, 0, 0))
    file = tmp_path / "deep.png"
    file.write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", rows) + chunk(b"IEND", b""))
    assert np.array_equal(read_map(file), picture)


def test_a_grey_sixteen_bit_png_keeps_its_clear_level(tmp_path):
    Image.fromarray(np.array([[7, 40000]], np.uint16)).save(tmp_path / "a.png", transparency=7)
    assert read_map(tmp_path / "a.png").tolist() == [[[7, 0], [40000, 65535]]]


def test_a_palettes_transparency_becomes_alpha(tmp_path):
    image = Image.new("P", (2, 1))
    image.putpalette([1, 2, 3, 4, 5, 6])
    image.putpixel((1, 0), 1)
    image.save(tmp_path / "palette.png", transparency=0)
    assert read_map(tmp_path / "palette.png").tolist() == [[[1, 2, 3, 0], [4, 5, 6, 255]]]


def test_colour_is_converted_between_float_and_integer_formats_with_a_warning_for_loss(tmp_path):
    write_map(tmp_path / "a.exr", np.full((2, 2, 3), 188, np.uint8))
    assert read_map(tmp_path / "a.exr") == pytest.approx(0.503, abs=1e-3)
    with pytest.warns(InputWarning, match="cannot hold float32"):
        write_map(tmp_path / "a.png", read_map(tmp_path / "a.exr"))
    assert (read_map(tmp_path / "a.png") == 188 * 257).all()
    with pytest.warns(InputWarning, match="no alpha"):
        write_map(tmp_path / "a.jpg", np.zeros((2, 2, 4), np.uint8))


@pytest.mark.parametrize(
    ("dtype", "suffix"), [("uint8", ".png"), ("uint16", ".png"), ("float32", ".exr")]
)
def test_a_cut_off_file_is_called_damaged(tmp_path, dtype, suffix):
    file = tmp_path / f"cut{suffix}"
    write_map(file, KINDS[dtype][0].astype(dtype))
    file.write_bytes(file.read_bytes()[:-80])
    with pytest.raises(InputError, match=r"cut\..*damaged"):
        read_map(file)
