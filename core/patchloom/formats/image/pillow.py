"""Opening a picture with Pillow, and leaving Pillow's settings as they were."""

import contextlib
import io
import struct
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from PIL import Image, UnidentifiedImageError
from PIL.ExifTags import Base

from patchloom.errors import InputError
from patchloom.formats.files import unreadable
from patchloom.formats.image.colour_tags import PNG_CHUNKS
from patchloom.limits import check_picture, too_many_pixels

_FORMATS = ("PNG", "JPEG", "BMP", "PPM", "TIFF", "WEBP", "AVIF", "TGA")
"""TGA has no signature, so it is tried last."""
_COLOUR_CHUNKS = (b"cICP", b"sRGB", b"gAMA", b"cHRM")
_DECODING_BYTES = 5
"""For each pixel and colour: Pillow's picture, its turned and converted copies, and the array."""
_THUMBNAIL = 1
_opening = threading.Lock()
_READ_ERRORS = (OSError, SyntaxError, ValueError, EOFError, RuntimeError, struct.error)


class RawPhoto(InputError):
    """It must be developed."""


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


def check_decoding(image: Image.Image, path: Path) -> None:
    """Refuse a picture that would not fit the memory as an array at its full size."""
    check_picture(*image.size, _DECODING_BYTES * min(len(image.getbands()), 3), path)


def _read_header(file: BinaryIO, path: Path) -> Image.Image:
    _refuse_raw(file, path)
    image = _identify(file, path)
    position = file.tell()
    if image.format == "PNG":
        image.info[PNG_CHUNKS] = _read_colour_chunks(file)
    elif image.format == "AVIF":
        import pillow_heif  # Pillow decodes AVIF, but does not give its colour codes.

        file.seek(0)
        image.info["nclx_profile"] = pillow_heif.open_heif(file).info.get("nclx_profile")
    file.seek(position)
    return image


def _identify(file: BinaryIO, path: Path) -> Image.Image:
    # Pillow's limit refuses a phone's 200 megapixels. `check_picture` applies ours.
    with _opening, contextlib.ExitStack() as stack, contextlib.suppress(UnidentifiedImageError):
        stack.callback(setattr, Image, "MAX_IMAGE_PIXELS", Image.MAX_IMAGE_PIXELS)
        Image.MAX_IMAGE_PIXELS = None
        return Image.open(file, formats=_FORMATS)
    import pillow_heif  # Registering its plugin would change `Image.open` for everyone else.

    file.seek(0)
    if pillow_heif.is_supported(file):
        return pillow_heif.HeifImageFile(file)
    raise InputError(
        f"{path}: this is not a picture that Patchloom reads, or its header is damaged. "
        "Save it as PNG, JPEG, HEIC, TIFF, WebP, TGA, BMP or EXR."
    )


def _refuse_raw(file: BinaryIO, path: Path) -> None:
    """A camera's raw file is a TIFF whose first picture is a thumbnail or a bare mosaic."""
    head = file.read(10)
    if head.startswith((b"II*\0", b"MM\0*")):
        file.seek(0)
        (tags := Image.Exif()).load_from_fp(file)
        has_raw = tags.get(Base.NewSubfileType) == _THUMBNAIL and Base.SubIFDs in tags
        if has_raw or Base.DNGVersion in tags or head.endswith(b"CR"):
            raise RawPhoto(
                f"{path}: this is a camera's raw file. Develop it first, and save it as a TIFF "
                "or a JPEG."
            )
    file.seek(0)


def _read_colour_chunks(file: BinaryIO) -> dict[bytes, bytes]:
    """Pillow passes over `cICP`, and keeps none of these as it was written."""
    file.seek(8)
    chunks = {}
    while (head := struct.unpack(">I4s", file.read(8)))[1] not in (b"IDAT", b"IEND"):
        size, kind = head
        if kind in _COLOUR_CHUNKS:
            chunks[kind] = file.read(size)
            size = 0
        file.seek(size + 4, io.SEEK_CUR)
    return chunks
