"""One picture, saved in every way that people save them."""

import struct
import zlib

import numpy as np
import OpenImageIO as oiio
from PIL import Image

from patchloom.imaging.image import to_linear


def _sixteen_bit_png(path, pixels):
    def chunk(kind, data):
        return struct.pack(f">I4s{len(data)}sI", len(data), kind, data, zlib.crc32(kind + data))

    header = struct.pack(">IIBBBBB", *pixels.shape[1::-1], 16, 6, 0, 0, 0)
    rows = b"".join(b"\0" + (row.astype(">u2") * 257).astype(">u2").tobytes() for row in pixels)
    chunks = (b"IHDR", header), (b"IDAT", zlib.compress(rows)), (b"IEND", b"")
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*pair) for pair in chunks))


def _palette_png(path, pixels):
    colours, indices = np.unique(pixels.reshape(-1, 4), axis=0, return_inverse=True)
    assert len(colours) <= 256
    image = Image.fromarray(indices.reshape(pixels.shape[:2]).astype(np.uint8))
    image.putpalette(colours[:, :3].tobytes())
    image.save(path, "PNG", transparency=colours[:, 3].tobytes())


def _deep(path, values, **attributes):
    spec = oiio.ImageSpec(*values.shape[1::-1], 4, values.dtype.name.replace("float32", "float"))
    for name, value in attributes.items():
        spec.attribute(f"oiio:{name}", value)
    file = oiio.ImageOutput.create(str(path))
    assert file.open(str(path), spec) and file.write_image(values) and file.close()


def _exr(path, pixels):
    values = pixels / np.float32(255)
    values[..., :3] = to_linear(values[..., :3]) * values[..., 3:]
    _deep(path, values)


def _turned(kind, **settings):
    def save(path, pixels):
        exif = Image.Exif()
        exif[0x0112] = 6
        image = Image.fromarray(np.rot90(pixels))
        image.convert("RGB" if kind == "JPEG" else "RGBA").save(path, kind, exif=exif, **settings)

    return save


def _plain(kind, mode="RGBA", **settings):
    return lambda path, pixels: Image.fromarray(pixels).convert(mode).save(path, kind, **settings)


def _with_rubbish(path, pixels):
    rubbish = np.random.default_rng(0).integers(0, 256, pixels.shape, np.uint8) * (1, 1, 1, 0)
    _plain("PNG")(path, np.where(pixels[..., 3:] > 0, pixels, rubbish).astype(np.uint8))


EXACT = {
    "plain.png": _plain("PNG"),
    "写真 の 壁.PNG": _plain("PNG"),
    "rubbish.png": _with_rubbish,
    "palette.png": _palette_png,
    "sixteen.png": _sixteen_bit_png,
    "turned.png": _turned("PNG"),
    "lzw.TIF": _plain("TIFF", compression="tiff_lzw"),
    "turned.tiff": _turned("TIFF"),
    "sixteen.tif": lambda path, pixels: _deep(path, pixels * np.uint16(257), UnassociatedAlpha=1),
    "lossless.webp": _plain("WEBP", lossless=True),
    "packed.TGA": _plain("TGA", compression="tga_rle"),
    "really a png.jpg": _plain("PNG"),
    "linear.EXR": _exr,
}
_FINE = {"quality": 100, "subsampling": 0}
LOSSY = {
    "progressive.JPEG": _plain("JPEG", "RGB", progressive=True, **_FINE),
    "cmyk.jpg": _plain("JPEG", "CMYK", **_FINE),
    "turned.jpg": _turned("JPEG", **_FINE),
}
GREY = {"grey with alpha.png": _plain("PNG", "LA"), "grey with alpha.tif": _plain("TIFF", "LA")}


def few_colours(pixels):
    """Return RGBA that a palette can hold: 216 colours, and alpha that is all or nothing."""
    rounded = (np.round(pixels / 51) * 51).astype(np.uint8)
    rounded[..., 3] = 255
    return rounded * (pixels[..., 3:] > 127)
