"""Opening a picture with Pillow, and leaving Pillow's settings as they were."""

import contextlib
import io
import struct
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from PIL import Image, UnidentifiedImageError

from patchloom.errors import InputError
from patchloom.formats.files import unreadable
from patchloom.limits import check_picture, too_many_pixels

_FORMATS = ("PNG", "JPEG", "BMP", "PPM", "TIFF", "WEBP", "AVIF", "TGA")
"""TGA has no signature, so it is tried last."""
_opening = threading.Lock()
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
    # Pillow's limit refuses a phone's 200 megapixels. `check_picture` applies ours.
    with _opening, contextlib.ExitStack() as stack, contextlib.suppress(UnidentifiedImageError):
        stack.callback(setattr, Image, "MAX_IMAGE_PIXELS", Image.MAX_IMAGE_PIXELS)
        Image.MAX_IMAGE_PIXELS = None
        return Image.open(file, formats=_FORMATS)
    import pi_heif  # Registering its plugin would change `Image.open` for everyone else.

    file.seek(0)
    if pi_heif.is_supported(file):
        return pi_heif.HeifImageFile(file)
    raise InputError(
        f"{path}: this is not a picture that Patchloom reads, or its header is damaged. "
        "Save it as PNG, JPEG, HEIC, TIFF, WebP, TGA, BMP or EXR."
    )
