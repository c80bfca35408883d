"""Image files as 8-bit sRGB with alpha."""

import contextlib
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from patchloom.errors import InputError
from patchloom.formats.atomic import atomic_write
from patchloom.formats.files import PathLike
from patchloom.formats.image.oiio import is_large_tiff, oiio_format, read_oiio, read_oiio_header
from patchloom.formats.image.pillow import check_decoding, open_image
from patchloom.formats.image.png import encode_png
from patchloom.formats.image.profiles import image_to_srgb
from patchloom.imaging.highlights import encode_linear
from patchloom.imaging.image import check_image, to_rgba, warn_of_nonfinite
from patchloom.limits import check_picture

SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".heic", ".heif", ".hif", ".avif"),
    *(".tif", ".tiff", ".webp", ".tga", ".bmp", ".ppm", ".pgm"),
)
_ORIENTATION = 0x0112


def read_image(path: PathLike) -> np.ndarray:
    """Read a picture as 8-bit sRGB, upright as its EXIF says.

    Parameters
    ----------
    path : path-like
        A picture in any format that is read.

    Returns
    -------
    numpy.ndarray
        `(height, width, 4)` uint8 with straight alpha, top row first.

    Examples
    --------
    >>> read_image("wall.png").shape[2]
    4
    """
    path = Path(path)
    if kind := _beyond_pillow(path):
        warn_of_nonfinite(pixels := read_oiio(path, kind, "colour"), path)
        return to_rgba(pixels)
    with open_image(path) as stored:
        check_decoding(stored, path)
        return _rgba(image_to_srgb(ImageOps.exif_transpose(stored), stored.info, path))


def read_scaled(path: Path, size: tuple[int, int]) -> np.ndarray:
    """As `read_image`, at an upright size. A JPEG is decoded no larger than that takes."""
    if _beyond_pillow(path):
        return _rgba(_resize(Image.fromarray(read_image(path)), size))
    with open_image(path) as stored:
        stored.draft(None, size[::-1] if _orientation(stored) > 4 else size)
        image = ImageOps.exif_transpose(stored)
        if image.mode not in ("RGB", "RGBA"):  # Scaling changes the mode that the profile is for.
            return _rgba(_resize(image_to_srgb(image, stored.info, path), size))
        return _rgba(image_to_srgb(_resize(image, size), stored.info, path))


def read_photo(path: Path, size: tuple[int, int]) -> tuple[np.ndarray, float | None]:
    """As `read_scaled`, but a file of floats keeps its highlights. Also return their peak."""
    if not (kind := _beyond_pillow(path)):
        return read_scaled(path, size), None
    warn_of_nonfinite(stored := read_oiio(path, kind, "colour"), path)
    pixels, peak = (
        encode_linear(stored, path) if stored.dtype.kind == "f" else (to_rgba(stored), None)
    )
    return _rgba(_resize(Image.fromarray(pixels), size)), peak


def _resize(image: Image.Image, size: tuple[int, int]) -> Image.Image:
    if image.size == size:
        return image
    if image.mode != "RGB" or image.has_transparency_data:
        image = Image.fromarray(_rgba(image))
        if image.getchannel("A").getextrema() == (255, 255):
            image = image.convert("RGB")
    return image.resize(size, Image.Resampling.LANCZOS, reducing_gap=2)


def picture_size(path: Path) -> tuple[int, int]:
    """Return the upright width and height, from the header."""
    if kind := _beyond_pillow(path):
        header = read_oiio_header(path, kind)
        return header.size[::-1] if header.orientation > 4 else header.size
    with open_image(path) as stored:
        return stored.size[::-1] if _orientation(stored) > 4 else stored.size


def check_job_on(picture: object, pixel_bytes: int) -> None:
    """Judge a job by its picture's header, if that is a file. The job keeps so much per pixel."""
    if isinstance(picture, Path) and picture.is_file():
        check_picture(*picture_size(picture), pixel_bytes, picture)


def orientation_of(path: Path) -> int:
    """Return the EXIF orientation, from 1 to 8."""
    if kind := _beyond_pillow(path):
        return read_oiio_header(path, kind).orientation
    with open_image(path) as stored:
        return _stated_orientation(stored)


def _orientation(image: Image.Image) -> int:
    """Return the turn that Pillow's size still lacks. It turns a TIFF as it opens it."""
    return 1 if image.format == "TIFF" else _stated_orientation(image)


def _stated_orientation(image: Image.Image) -> int:
    # Asking a PNG would decode all of it, in case the EXIF stands at its end, where few put it.
    has_exif = image.format != "PNG" or "exif" in image.info
    orientation = image.getexif().get(_ORIENTATION) if has_exif else 1
    return orientation if isinstance(orientation, int) and 1 <= orientation <= 8 else 1


def _beyond_pillow(path: Path) -> str | None:
    kind = oiio_format(path)
    if kind == "tif":
        with contextlib.suppress(InputError), open_image(path) as stored:
            return kind if stored.mode == "F" or is_large_tiff(stored) else None
    return None if kind == "png" else kind


def decode_image(
    data: bytes, name: str, size: tuple[int, int] | None = None, ignore_alpha: bool = False
) -> np.ndarray:
    """Decode a picture as Blender does, to uint8 RGBA: with neither its EXIF nor its profile.

    Blender cannot show HEIC, so that is converted to sRGB as everywhere else.
    """
    with open_image(Path(name), data) as stored:
        stored.draft(None, size)
        image = image_to_srgb(stored, stored.info, name) if stored.format == "HEIF" else stored
        if ignore_alpha:
            image = Image.fromarray(_rgba(image)[..., :3])
        return _rgba(_resize(image, size or stored.size))


def decode_texture(data: bytes, name: str) -> np.ndarray:
    """Decode a glTF image to uint8 RGB or RGBA. glTF says to ignore its profile."""
    with open_image(Path(name), data) as stored:
        is_rgb = stored.mode == "RGB" and not stored.has_transparency_data
        return np.asarray(stored) if is_rgb else _rgba(stored)


def _rgba(image: Image.Image) -> np.ndarray:
    if image.mode.startswith(("I", "F")):  # Pillow's own conversion clips these at 255.
        grey = np.asarray(image) * np.float32(255 if image.mode == "F" else 1 / 257)
        image = Image.fromarray(np.clip(grey + 0.5, 0, 255).astype(np.uint8))
    return np.array(image.convert("RGBA"))


def write_image(path: PathLike, pixels: np.ndarray) -> None:
    """Write a picture as a PNG.

    Parameters
    ----------
    path : path-like
        The file appears whole or not at all.
    pixels : numpy.ndarray
        `(height, width, 1 to 4)`, top row first. uint16 is written at 16 bits, and all else at 8.

    Examples
    --------
    >>> write_image("black.png", np.zeros((4, 6, 3), np.uint8))
    >>> read_image("black.png").shape
    (4, 6, 4)
    """
    pixels = check_image(pixels)
    data = encode_png(to_rgba(pixels) if pixels.dtype.kind == "f" else pixels)
    with atomic_write(Path(path)) as file:
        file.write(data)
