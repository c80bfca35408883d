"""Writing picture files, at their own depth where the format allows."""

import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from patchloom.errors import InputError, InputWarning
from patchloom.formats.atomic import atomic_path
from patchloom.formats.files import PathLike
from patchloom.formats.image.colour_tags import NO_TAGS, ColourTags
from patchloom.formats.image.oiio import write_oiio
from patchloom.formats.image.png import encode_png
from patchloom.imaging.image import (
    check_image,
    from_float,
    has_alpha,
    to_float,
    to_linear,
    to_premultiplied,
    to_srgb,
    to_straight,
    with_channels,
)

_JPEG = ("JPEG", {"quality": 95, "subsampling": 0})
_TIFF = ("TIFF", {"compression": "tiff_adobe_deflate"})
_EIGHT_BIT: dict[str, tuple[str, dict[str, Any]]] = {
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".webp": ("WEBP", {"lossless": True, "exact": True}),
    ".tga": ("TGA", {}),
    ".bmp": ("BMP", {}),
}
_FLOAT_ONLY = (".exr", ".hdr")
_WRITABLE = (".png", *_EIGHT_BIT, *_FLOAT_ONLY)
_NO_ALPHA = (".jpg", ".jpeg", ".bmp", ".hdr")
_MARK_KEYWORDS = {"JPEG": "comment", "TIFF": "software", "WEBP": "xmp", "TGA": "id_section"}
_NO_METADATA = (".bmp", ".hdr")
"""Their mark follows the pixels, where no reader looks."""


def writable_name(name: str) -> str:
    """Return a file's name, or that of a PNG if we only read its format."""
    return name if Path(name).suffix.lower() in _WRITABLE else f"{Path(name).stem}.png"


def check_map_path(path: Path) -> None:
    """Refuse a name whose format we do not write."""
    if path.suffix.lower() not in _WRITABLE:
        raise InputError(f"{path}: end the name in one of {' '.join(_WRITABLE)}.")


def write_map(path: PathLike, picture: np.ndarray) -> None:
    """Write a picture, at its own depth if the format can hold that.

    Between integer and float formats, colour is converted between sRGB with straight alpha and
    linear light with premultiplied alpha. Losing depth or alpha gives an `InputWarning`.

    Parameters
    ----------
    path : path-like
        Its suffix names the format.
    picture : numpy.ndarray
        `(height, width)` or `(height, width, 1 to 4)`, of uint8, uint16 or floats.

    Examples
    --------
    >>> write_map("height.exr", np.full((4, 6), 2.5, np.float32))
    >>> float(read_map("height.exr").max())
    2.5
    """
    write_picture(Path(path), picture)


def write_picture(
    path: Path, picture: np.ndarray, mark: str = "", tags: ColourTags = NO_TAGS
) -> None:
    """As `write_map`, with a mark from `provenance`, and with `tags` that fit the format."""
    check_map_path(path)
    suffix = path.suffix.lower()
    picture = _convert_for_format(check_image(picture), path)
    with atomic_path(path) as temporary:
        if suffix == ".png":
            temporary.write_bytes(encode_png(picture, _list_png_chunks(mark, tags)))
        elif picture.dtype != np.uint8:
            write_oiio(path, temporary, picture, mark, tags)
        else:
            kind, settings = _EIGHT_BIT[suffix]
            if mark and kind in _MARK_KEYWORDS:
                text = mark if kind == "TIFF" else mark.encode()
                settings = settings | {_MARK_KEYWORDS[kind]: text}
            image = Image.fromarray(picture[..., 0] if picture.shape[2] == 1 else picture)
            image.save(temporary, kind, icc_profile=tags.icc, **settings)
        if suffix in _NO_METADATA:
            with temporary.open("ab") as file:
                file.write(mark.encode())


def holds_as_it_is(path: Path, picture: np.ndarray, tags: ColourTags) -> bool:
    """Tell whether a file of this name can take a picture's numbers with their colour space."""
    suffix = path.suffix.lower()
    is_float = suffix in _FLOAT_ONLY or (picture.dtype.kind == "f" and suffix in (".tif", ".tiff"))
    return is_float == (picture.dtype.kind == "f") and tags.fit(suffix)


def _list_png_chunks(mark: str, tags: ColourTags) -> list[tuple[bytes, bytes]]:
    chunks = [(b"tEXt", b"Software\0" + mark.encode())] if mark else []
    if tags.icc:
        chunks.append((b"iCCP", b"ICC Profile\0\0" + zlib.compress(tags.icc)))
    return [*chunks, *tags.png_chunks]


def _convert_for_format(picture: np.ndarray, path: Path) -> np.ndarray:
    suffix = path.suffix.lower()
    is_float = picture.dtype.kind == "f"
    if suffix in _NO_ALPHA and has_alpha(picture):
        if to_float(picture[..., -1]).min() < 1:
            warnings.warn(f"{path}: this format has no alpha.", InputWarning, stacklevel=3)
        picture = picture[..., :-1]
    if suffix == ".hdr":
        picture = with_channels(picture, 3)
    if suffix in _FLOAT_ONLY or (is_float and suffix in (".tif", ".tiff")):
        dtype = np.dtype(np.float16 if picture.dtype == np.float16 else np.float32)
    elif suffix in (".png", ".tif", ".tiff") and picture.dtype != np.uint8:
        dtype = np.dtype(np.uint16)
    else:
        dtype = np.dtype(np.uint8)
    if dtype == picture.dtype:
        return picture
    values = to_float(picture)
    colours = slice(picture.shape[2] - has_alpha(picture))
    if is_float and dtype.kind != "f":
        values = np.nan_to_num(to_straight(values))
        values[..., colours] = to_srgb(values[..., colours])
    elif not is_float and dtype.kind == "f":
        values[..., colours] = to_linear(values[..., colours])
        values = to_premultiplied(values)
    if dtype.kind != "f":
        message = f"{path}: this format cannot hold {picture.dtype}, so it has {dtype}."
        warnings.warn(message, InputWarning, stacklevel=3)
    return from_float(values, dtype)
