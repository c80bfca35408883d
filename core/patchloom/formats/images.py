"""Picture files."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from patchloom.errors import InputError
from patchloom.formats.files import PathLike, replacing, unreadable

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp", ".tga", ".bmp", ".ppm", ".pgm")
_FORMATS = ("PNG", "JPEG", "TIFF", "WEBP", "BMP", "PPM", "TGA")


@contextlib.contextmanager
def opened(path: Path, data: bytes | None = None) -> Iterator[Image.Image]:
    """Open a picture, or its `data`. Whatever goes wrong inside the block names the file."""
    try:
        with Image.open(path if data is None else io.BytesIO(data), formats=_FORMATS) as image:
            yield image
    except UnidentifiedImageError as error:
        raise InputError(
            f"{path}: this is not a picture that Patchloom reads. "
            "Save it as PNG, JPEG, TIFF, WebP, TGA or BMP."
        ) from error
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        if isinstance(error, OSError) and error.errno:
            raise unreadable(path, error) from error
        raise InputError(f"{path}: the picture is damaged ({error}). Save it again.") from error


def read_image(path: PathLike) -> np.ndarray:
    """Read a picture as `(height, width, 4)` uint8 RGBA, turned upright as its EXIF says."""
    with opened(Path(path)) as stored:
        return _rgba(ImageOps.exif_transpose(stored))


def decode_image(data: bytes, name: str) -> np.ndarray:
    """Decode a picture that lies inside another file, as uint8 RGBA."""
    with opened(Path(name), data) as stored:
        return _rgba(stored)


def _rgba(image: Image.Image) -> np.ndarray:
    if image.mode.startswith(("I", "F")):  # Pillow's own conversion clips these at 255.
        grey = np.asarray(image) * (255 if image.mode == "F" else 1 / 257)
        image = Image.fromarray(np.clip(grey + 0.5, 0, 255).astype(np.uint8))
    return np.array(image.convert("RGBA"))


def png_bytes(pixels: np.ndarray) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", compress_level=3)
    return file.getvalue()


def write_image(path: PathLike, pixels: np.ndarray) -> None:
    """Write uint8 RGBA as a PNG."""
    with replacing(Path(path)) as file:
        file.write(png_bytes(pixels))
