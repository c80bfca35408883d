"""Picture files at their own bit depth and channels.

Pillow serves 8-bit files. OpenImageIO serves the rest, which Pillow would cut down or cannot read.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from patchloom.errors import InputError, InputWarning
from patchloom.formats.files import PathLike, check_writable, replacing, replacing_path, unreadable
from patchloom.formats.images import opened
from patchloom.geometry.pictures import (
    as_fractions,
    from_fractions,
    has_alpha,
    to_linear,
    to_srgb,
    with_channels,
)

_JPEG = ("JPEG", {"quality": 95, "subsampling": 0})
_TIFF = ("TIFF", {"compression": "tiff_adobe_deflate"})
_EIGHT_BIT: dict[str, tuple[str, dict[str, Any]]] = {
    ".png": ("PNG", {"compress_level": 1}),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".webp": ("WEBP", {"lossless": True, "exact": True}),
    ".tga": ("TGA", {}),
    ".bmp": ("BMP", {}),
}
_FLOAT_ONLY = (".exr", ".hdr")
_NO_ALPHA = (".jpg", ".jpeg", ".bmp", ".hdr")
_MOST_PIXELS = 16384**2
_BITS_PER_SAMPLE = 258
"""A TIFF tag."""


def read_map(path: PathLike) -> np.ndarray:
    """Read a picture as `(height, width, 1 to 4)` uint8, uint16, float16 or float32, as stored."""
    return read_channels(Path(path), depth=False)


def read_channels(path: Path, depth: bool) -> np.ndarray:
    """As `read_map`. Of a render with passes, take the combined one, or else the `depth`."""
    if kind := _deep_kind(path):
        return _read_deep(path, kind, depth)
    with opened(path) as stored:
        image = ImageOps.exif_transpose(stored)
        if image.mode.startswith("I"):
            return np.atleast_3d(np.asarray(image).astype(np.uint16))
        mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
        return np.atleast_3d(np.array(image.convert(mode + "A" * image.has_transparency_data)))


def _deep_kind(path: Path) -> str | None:
    """Return the format of a file that holds more than 8 bits, going by its content."""
    try:
        with path.open("rb") as file:
            head = file.read(26)
    except OSError as error:
        raise unreadable(path, error) from error
    if head.startswith(b"\x89PNG"):
        return "png" if head[24:25] == b"\x10" else None
    if head.startswith((b"II", b"MM")):
        try:
            with Image.open(path, formats=["TIFF"]) as image:
                shallow = np.max(image.getexif().get(_BITS_PER_SAMPLE, 1)) <= 8
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
            shallow = False
        return None if shallow else "tif"
    return {b"v/": "exr", b"#?": "hdr"}.get(head[:2])


def _library(path: Path) -> Any:
    try:
        import OpenImageIO
    except ImportError as error:
        raise InputError(
            f"{path}: 16-bit and float files need OpenImageIO, which this Python lacks. "
            "Use the add-on's operators, or the `patchloom` command that pip installs."
        ) from error
    return OpenImageIO


def _layer(file: Any, depth: bool) -> tuple[int, list[int]]:
    """Return the part of a file, and its channels, that hold the picture or else the depth."""
    parts: list[list[list[str]]] = []
    while file.seek_subimage(len(parts), 0):
        parts.append([name.lower().split(".")[-2:] for name in file.spec().channelnames])
    file.geterror()
    file.seek_subimage(0, 0)
    for part, names in enumerate(parts if depth else ()):
        for channel, name in enumerate(names):
            if name[0] == "depth" or (name == ["z"] and ["x"] not in names):
                return part, [channel]
    for prefix in ([], ["combined"]):
        for part, names in enumerate(parts):
            wanted = [names.index([*prefix, c]) for c in "rgba" if [*prefix, c] in names]
            if len(wanted) >= 3:
                return part, wanted
    return 0, list(range(len(parts[0])))


def _read_deep(path: Path, kind: str, depth: bool) -> np.ndarray:
    oiio = _library(path)
    wishes = oiio.ImageSpec()
    wishes.attribute("oiio:UnassociatedAlpha", 1)
    file = oiio.ImageInput.open(str(path), wishes)
    if file is None:
        raise InputError(f"{path}: the {kind} file is damaged ({oiio.geterror()}). Save it again.")
    try:
        part, wanted = _layer(file, depth)
        spec = file.spec(part, 0)
        if depth and spec.channelnames[wanted[0]].lower().split(".")[-2:-1] == ["combined"]:
            raise InputError(f"{path}: there is no depth pass. Render with Passes > Data > Z.")
        if len(wanted) > 4 or spec.deep or spec.width * spec.height > _MOST_PIXELS:
            raise InputError(f"{path}: save one layer of this file, at most 16384×16384.")
        types = {"uint8": "uint8", "uint16": "uint16", "half": "half"}
        stored = types.get(str(spec.channelformat(wanted[0])), "float")
        pixels = file.read_image(part, 0, 0, spec.nchannels, stored)
        if pixels is None:
            cause = " ".join(file.geterror().split())
            raise InputError(f"{path}: the {kind} file is damaged ({cause}). Save it again.")
        return _upright(
            np.atleast_3d(pixels)[..., wanted], spec.get_int_attribute("Orientation", 1)
        )
    finally:
        file.close()


def _upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    flips = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}
    return np.ascontiguousarray(np.flip(pixels, flips.get(orientation, ())))


def check_map_path(path: Path) -> None:
    """Refuse an output path before the work is done."""
    if path.suffix.lower() not in (*_EIGHT_BIT, *_FLOAT_ONLY):
        raise InputError(f"{path}: end the name in one of {' '.join((*_EIGHT_BIT, *_FLOAT_ONLY))}.")
    check_writable(path)


def write_map(path: PathLike, picture: np.ndarray) -> None:
    """Write a picture in the format that the suffix names, at its own depth if that can hold it.

    Between integer and float formats, colour is converted between sRGB and linear. Losing depth or
    alpha gives an `InputWarning`.
    """
    path = Path(path)
    check_map_path(path)
    picture = _fitted(np.atleast_3d(picture), path)
    if picture.dtype != np.uint8:
        _write_deep(path, picture)
        return
    kind, settings = _EIGHT_BIT[path.suffix.lower()]
    with replacing(path) as file:
        Image.fromarray(picture[..., 0] if picture.shape[2] == 1 else picture).save(
            file, kind, **settings
        )


def _fitted(picture: np.ndarray, path: Path) -> np.ndarray:
    suffix, is_float = path.suffix.lower(), picture.dtype.kind == "f"
    if suffix in _NO_ALPHA and has_alpha(picture):
        if as_fractions(picture[..., -1]).min() < 1:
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
    values, colours = as_fractions(picture), slice(picture.shape[2] - has_alpha(picture))
    if is_float != (dtype.kind == "f"):
        values[..., colours] = (to_srgb if is_float else to_linear)(values[..., colours])
    if dtype.kind != "f":
        message = f"{path}: this format cannot hold {picture.dtype}, so it has {dtype}."
        warnings.warn(message, InputWarning, stacklevel=3)
    return from_fractions(values, dtype)


def _write_deep(path: Path, picture: np.ndarray) -> None:
    oiio, (height, width, channels) = _library(path), picture.shape
    spec = oiio.ImageSpec(
        width,
        height,
        channels,
        {"float16": "half", "float32": "float"}.get(picture.dtype.name, "uint16"),
    )
    spec.channelnames = tuple(("Y", "YA", "RGB", "RGBA")[channels - 1])
    spec.alpha_channel = channels - 1 if has_alpha(picture) else -1
    spec.attribute("oiio:UnassociatedAlpha", 1)
    spec.attribute("png:compressionLevel", 3)
    with replacing_path(path) as temporary:
        file = oiio.ImageOutput.create(path.suffix.lower()[1:])
        written = file.open(str(temporary), spec) and file.write_image(
            np.ascontiguousarray(picture)
        )
        if not (file.close() and written):
            raise InputError(f"{path}: cannot be written ({' '.join(file.geterror().split())}).")
