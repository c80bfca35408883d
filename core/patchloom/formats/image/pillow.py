"""Opening a picture with Pillow, without changing any of Pillow's settings.

`Image.open` would warn of a 100-megapixel photo, and knows HEIC only once a plugin is registered
for the whole process. So the plugins' classes are called directly, and our own size limit applies.
"""

import contextlib
import io
import re
import struct
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

from PIL import Image

from patchloom.errors import InputError
from patchloom.formats.files import unreadable
from patchloom.limits import check_picture, too_many_pixels

_SIGNATURES = {
    rb"\x89PNG": "PIL.PngImagePlugin.PngImageFile",
    rb"\xff\xd8\xff": "PIL.JpegImagePlugin.JpegImageFile",
    rb"II[*+]\0|MM\0[*+]": "PIL.TiffImagePlugin.TiffImageFile",
    rb"RIFF....WEBP": "PIL.WebPImagePlugin.WebPImageFile",
    rb"BM": "PIL.BmpImagePlugin.BmpImageFile",
    rb"P[1-6f]": "PIL.PpmImagePlugin.PpmImageFile",
    rb"....ftypavi[fs]": "PIL.AvifImagePlugin.AvifImageFile",
    rb"....ftyp(he[iv][cxms]|mif1|msf1)": "pi_heif.HeifImageFile",
}
_TGA = "PIL.TgaImagePlugin.TgaImageFile"
"""It has no signature, so it is tried for whatever has none."""
_READ_ERRORS = (OSError, SyntaxError, ValueError, EOFError, RuntimeError, struct.error)


@contextlib.contextmanager
def open_image(path: Path, data: bytes | None = None) -> Iterator[Image.Image]:
    """Open a picture, or its `data`. Whatever goes wrong inside the block names the file."""
    try:
        # Given a path, Pillow maps a raw TIFF into memory, and garbles one that is turned.
        with (
            path.open("rb") if data is None else io.BytesIO(data) as file,
            _read_header(file, path) as image,
        ):
            check_picture(*image.size, 4, path)
            yield image
    except InputError:
        raise
    except Image.DecompressionBombError as error:
        raise too_many_pixels(path) from error
    except _READ_ERRORS as error:
        if isinstance(error, OSError) and error.errno:
            raise unreadable(path, error) from error
        cause = " ".join(str(error).split())
        raise InputError(f"{path}: the picture is damaged ({cause}). Save it again.") from error


def _read_header(file: BinaryIO, path: Path) -> Image.Image:
    head = file.read(12)
    file.seek(0)
    matching = (name for pattern, name in _SIGNATURES.items() if re.match(pattern, head, re.DOTALL))
    plugin = next(matching, _TGA)
    module, _, class_name = plugin.rpartition(".")
    try:
        return getattr(import_module(module), class_name)(file)
    except ImportError as error:
        raise InputError(
            f"{path}: its decoder does not load ({error}). Save it as JPEG."
        ) from error
    except SyntaxError as error:
        if plugin != _TGA:
            raise
        raise InputError(
            f"{path}: this is not a picture that Patchloom reads. "
            "Save it as PNG, JPEG, HEIC, TIFF, WebP, TGA, BMP or EXR."
        ) from error
