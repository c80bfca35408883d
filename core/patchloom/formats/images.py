"""Picture files."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from patchloom.errors import InputError
from patchloom.formats.deep import deep_kind, read_deep
from patchloom.formats.files import PathLike, replacing, unreadable
from patchloom.formats.png import png_bytes
from patchloom.geometry.pictures import shaped, to_rgba
from patchloom.limits import MAX_SIDE, check_picture, too_many_pixels

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp", ".tga", ".bmp", ".ppm", ".pgm")
_FORMATS = ("PNG", "JPEG", "TIFF", "WEBP", "BMP", "PPM", "TGA")
_ORIENTATION = 0x0112

# Pillow would warn of a 100-megapixel photo, and has no such setting for one call.
Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS and max(Image.MAX_IMAGE_PIXELS, MAX_SIDE**2)


@contextlib.contextmanager
def opened(path: Path, data: bytes | None = None) -> Iterator[Image.Image]:
    """Open a picture, or its `data`. Whatever goes wrong inside the block names the file."""
    try:
        # Given a path, Pillow maps a raw TIFF into memory, and garbles one that is turned.
        with (
            path.open("rb") if data is None else io.BytesIO(data) as file,
            Image.open(file, formats=_FORMATS) as image,
        ):
            check_picture(*image.size, 4, path)
            yield image
    except InputError:
        raise
    except Image.DecompressionBombError as error:
        raise too_many_pixels(path) from error
    except UnidentifiedImageError as error:
        raise InputError(
            f"{path}: this is not a picture that Patchloom reads. "
            "Save it as PNG, JPEG, TIFF, WebP, TGA, BMP or EXR."
        ) from error
    except (OSError, SyntaxError, ValueError) as error:
        if isinstance(error, OSError) and error.errno:
            raise unreadable(path, error) from error
        raise InputError(f"{path}: the picture is damaged ({error}). Save it again.") from error


def read_image(path: PathLike) -> np.ndarray:
    """Read a picture as `(height, width, 4)` uint8 RGBA, turned upright as its EXIF says."""
    path = Path(path)
    if kind := _beyond_pillow(path):
        return to_rgba(read_deep(path, kind, depth=False))
    with opened(path) as stored:
        return _rgba(ImageOps.exif_transpose(stored))


def read_scaled(path: Path, size: tuple[int, int]) -> np.ndarray:
    """As `read_image`, at an upright size. A JPEG is decoded no larger than that takes."""
    if _beyond_pillow(path):
        return _scaled(Image.fromarray(read_image(path)), size)
    with opened(path) as stored:
        stored.draft(None, size[::-1] if _orientation(stored) > 4 else size)
        return _scaled(ImageOps.exif_transpose(stored), size)


def _scaled(image: Image.Image, size: tuple[int, int]) -> np.ndarray:
    if image.size == size:
        return _rgba(image)
    if image.mode != "RGB" or image.has_transparency_data:
        image = Image.fromarray(_rgba(image))
        if image.getchannel("A").getextrema() == (255, 255):
            image = image.convert("RGB")
    return _rgba(image.resize(size, Image.Resampling.LANCZOS, reducing_gap=2))


def picture_size(path: Path) -> tuple[int, int]:
    """Return the upright width and height, from the header where that will do."""
    if kind := _beyond_pillow(path):
        height, width = read_deep(path, kind, depth=False).shape[:2]
        return width, height
    with opened(path) as stored:
        return stored.size[::-1] if _orientation(stored) > 4 else stored.size


def orientation_of(path: Path) -> int:
    """Return the EXIF orientation, from 1 to 8."""
    if _beyond_pillow(path):
        return 1
    with opened(path) as stored:
        return _orientation(stored)


def _orientation(image: Image.Image) -> int:
    if image.format == "TIFF":  # Pillow turns these as it opens them.
        return 1
    # Asking a PNG would decode all of it, in case the EXIF stands at its end, where few put it.
    has_exif = image.format != "PNG" or "exif" in image.info
    orientation = image.getexif().get(_ORIENTATION) if has_exif else 1
    return orientation if isinstance(orientation, int) and 1 <= orientation <= 8 else 1


def _beyond_pillow(path: Path) -> str | None:
    kind = deep_kind(path)
    if kind == "tif":
        with contextlib.suppress(InputError), opened(path) as stored:
            return kind if stored.mode == "F" else None
    return None if kind == "png" else kind


def decode_image(
    data: bytes, name: str, size: tuple[int, int] | None = None, ignore_alpha: bool = False
) -> np.ndarray:
    """Decode a picture that lies inside another file, as uint8 RGBA."""
    with opened(Path(name), data) as stored:
        stored.draft(None, size)
        image = Image.fromarray(_rgba(stored)[..., :3]) if ignore_alpha else stored
        return _scaled(image, size or stored.size)


def decode_texture(data: bytes, name: str) -> np.ndarray:
    """As `decode_image`, but a picture without alpha stays RGB, which is several times as quick."""
    with opened(Path(name), data) as stored:
        is_rgb = stored.mode == "RGB" and not stored.has_transparency_data
        return np.asarray(stored) if is_rgb else _rgba(stored)


def _rgba(image: Image.Image) -> np.ndarray:
    if image.mode.startswith(("I", "F")):  # Pillow's own conversion clips these at 255.
        grey = np.asarray(image) * np.float32(255 if image.mode == "F" else 1 / 257)
        image = Image.fromarray(np.clip(grey + 0.5, 0, 255).astype(np.uint8))
    return np.array(image.convert("RGBA"))


def write_image(path: PathLike, pixels: np.ndarray) -> None:
    """Write a picture as a PNG: of 16 bits if it is uint16, and else of 8."""
    pixels = shaped(pixels)
    data = png_bytes(to_rgba(pixels) if pixels.dtype.kind == "f" else pixels)
    with replacing(Path(path)) as file:
        file.write(data)
