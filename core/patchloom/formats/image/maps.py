"""Picture files at their own bit depth and channels.

Pillow serves 8-bit files and grey 16-bit PNG. OpenImageIO serves the rest.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from patchloom.errors import InputError, InputWarning
from patchloom.formats.files import PathLike, atomic_write
from patchloom.formats.image.oiio import Role, attribute_names, oiio_format, read_oiio, write_oiio
from patchloom.formats.image.pillow import open_image
from patchloom.formats.image.profiles import PROFILE_KEYS, image_to_srgb
from patchloom.formats.image.rgba import write_image
from patchloom.imaging.image import (
    check_image,
    from_float,
    has_alpha,
    to_float,
    to_linear,
    to_srgb,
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


def read_map(path: PathLike, *, colour: bool = False) -> np.ndarray:
    """Read a picture with its own channels and depth.

    Parameters
    ----------
    path : path-like
        A picture in any format that is read.
    colour : bool, optional
        Convert it from its colour profile: integers to sRGB, and floats to linear Rec. 709.
        By default the values are as stored, which suits normals and heights.

    Returns
    -------
    numpy.ndarray
        `(height, width, 1 to 4)` uint8, uint16, float16 or float32, top row first.

    Examples
    --------
    >>> read_map("wall.png", colour=True).dtype
    dtype('uint8')
    """
    return read_channels(Path(path), "colour" if colour else "data")


def read_channels(path: Path, role: Role) -> np.ndarray:
    """As `read_map`. Of a render with passes, take the combined one, or that of the depth."""
    if kind := oiio_format(path):
        return read_oiio(path, kind, role)
    with open_image(path) as stored:
        image = ImageOps.exif_transpose(stored)
        if role == "colour":
            image = image_to_srgb(image, stored.info, path)
        if image.mode.startswith("I"):
            grey = np.atleast_3d(np.asarray(image).astype(np.uint16))
            clear = image.info.get("transparency")
            return grey if clear is None else np.dstack([grey, (grey != clear) * np.uint16(65535)])
        mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
        return np.atleast_3d(np.array(image.convert(mode + "A" * image.has_transparency_data)))


def has_profile(path: Path) -> bool:
    """Tell from the header whether a file states its colour space."""
    if kind := oiio_format(path):
        return bool(attribute_names(path, kind) & PROFILE_KEYS)
    with open_image(path) as stored:
        return bool(stored.info.keys() & PROFILE_KEYS)


def writable_name(name: str) -> str:
    """Return a file's name, or that of a PNG if we only read its format."""
    return name if Path(name).suffix.lower() in _WRITABLE else f"{Path(name).stem}.png"


def check_map_path(path: Path) -> None:
    """Refuse a name whose format we do not write."""
    if path.suffix.lower() not in _WRITABLE:
        raise InputError(f"{path}: end the name in one of {' '.join(_WRITABLE)}.")


def write_map(path: PathLike, picture: np.ndarray) -> None:
    """Write a picture, at its own depth if the format can hold that.

    Between integer and float formats, colour is converted between sRGB and linear. Losing depth or
    alpha gives an `InputWarning`.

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
    path = Path(path)
    check_map_path(path)
    picture = _convert_for_format(check_image(picture), path)
    if path.suffix.lower() == ".png":
        write_image(path, picture)
        return
    if picture.dtype != np.uint8:
        write_oiio(path, picture)
        return
    kind, settings = _EIGHT_BIT[path.suffix.lower()]
    with atomic_write(path) as file:
        Image.fromarray(picture[..., 0] if picture.shape[2] == 1 else picture).save(
            file, kind, **settings
        )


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
    if is_float != (dtype.kind == "f"):
        values[..., colours] = (to_srgb if is_float else to_linear)(values[..., colours])
    if dtype.kind != "f":
        message = f"{path}: this format cannot hold {picture.dtype}, so it has {dtype}."
        warnings.warn(message, InputWarning, stacklevel=3)
    return from_float(values, dtype)
