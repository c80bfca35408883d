"""Pictures of more than 8 bits, through OpenImageIO."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from PIL import Image

from patchloom.errors import InputError
from patchloom.formats.files import unreadable
from patchloom.formats.image.colour_tags import ColourTags, tags_from_oiio, tags_from_pillow
from patchloom.formats.image.pillow import RawPhoto, open_image
from patchloom.formats.image.profiles import pixels_to_srgb
from patchloom.imaging.image import (
    apply_orientation,
    from_float,
    has_alpha,
    to_premultiplied,
    to_straight,
)
from patchloom.limits import check_picture, too_many_pixels
from patchloom.scratch import Scratch

Role = Literal["colour", "data", "depth"]
"""What a file is read for. Only colour is converted from the file's colour space."""

_COPIES = 2
"""Of its pixels, while a file is read."""
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_STRAIGHT = "oiio:UnassociatedAlpha"
_BITS_PER_SAMPLE = 258
"""A TIFF tag."""


class Header(NamedTuple):
    tags: ColourTags
    orientation: int
    size: tuple[int, int]
    """As it is stored."""


def oiio_format(path: Path) -> str | None:
    """Return the format of a file that Pillow would cut to 8 bits or refuse, by its content."""
    try:
        with path.open("rb") as file:
            head = file.read(26)
    except OSError as error:
        raise unreadable(path, error) from error
    if head.startswith(b"\x89PNG"):
        return "png" if head[24:25] == b"\x10" and head[25:] != b"\0" else None
    if head.startswith((b"II", b"MM")):
        try:
            with open_image(path) as image:
                bits = np.max(image.getexif().get(_BITS_PER_SAMPLE, 1))
                return "tif" if bits > 8 or is_large_tiff(image) else None
        except RawPhoto:
            raise
        except InputError:
            return "tif"
    return {b"v/": "exr", b"#?": "hdr"}.get(head[:2])


def is_large_tiff(image: Image.Image) -> bool:
    """Pillow's TIFF decoder applies Pillow's size limit, which only a global setting lifts."""
    return image.width * image.height > (Image.MAX_IMAGE_PIXELS or np.inf)


def _library(path: Path) -> Any:
    try:
        import OpenImageIO
    except ImportError as error:
        raise InputError(
            f"{path}: 16-bit and float files need OpenImageIO, which this Python lacks. "
            "Use the add-on's operators, or the `patchloom` command that pip installs."
        ) from error
    return OpenImageIO


def _list_channels(file: Any) -> list[list[list[str]]]:
    """Return, for each part of a file, the last two words of each channel's name."""
    parts: list[list[list[str]]] = []
    while file.seek_subimage(len(parts), 0):
        parts.append([name.lower().split(".")[-2:] for name in file.spec().channelnames])
    file.geterror()
    file.seek_subimage(0, 0)
    return parts


def _layer(file: Any, depth: bool) -> tuple[int, list[int]]:
    """Return the part of a file, and its channels, that hold the picture or else the depth."""
    parts = _list_channels(file)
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


@contextlib.contextmanager
def _name_in_utf8(path: Path) -> Iterator[str]:
    """OpenImageIO takes no other name, so a path in another encoding gets a link."""
    if not _UNDECODED_BYTE.search(str(path)):
        yield str(path)
        return
    with Scratch() as folder:
        (link := folder / _UNDECODED_BYTE.sub("_", path.name)).symlink_to(path.absolute())
        yield str(link)


@contextlib.contextmanager
def _open(path: Path, kind: str) -> Iterator[Any]:
    oiio = _library(path)
    wishes = oiio.ImageSpec()
    wishes.attribute(_STRAIGHT, 1)
    try:
        with _name_in_utf8(path) as name:
            if (file := oiio.ImageInput.open(name, wishes)) is None:
                cause = " ".join(oiio.geterror().split())
                if "exceeds the" in cause:  # Its own limit, which is the machine's memory.
                    raise too_many_pixels(path)
                raise InputError(f"{path}: the {kind} file is damaged ({cause}). Save it again.")
            with contextlib.closing(file):
                yield file
    except UnicodeDecodeError as error:
        message = f"{path}: a name in the {kind} file's header is not UTF-8. Save it again."
        raise InputError(message) from error


def read_oiio_header(path: Path, kind: str) -> Header:
    with _open(path, kind) as file:
        spec = file.spec()
        size = (spec.full_width, spec.full_height) if kind == "exr" else (spec.width, spec.height)
        check_picture(*size, 1, path)
        return Header(_read_tags(path, kind, spec), spec.get_int_attribute("Orientation", 1), size)


def _read_tags(path: Path, kind: str, spec: Any) -> ColourTags:
    if kind != "png":
        return tags_from_oiio(spec)
    with open_image(path) as image:
        return tags_from_pillow(image.info)


def read_oiio(path: Path, kind: str, role: Role) -> np.ndarray:
    depth = role == "depth"
    with _open(path, kind) as file:
        part, wanted = _layer(file, depth)
        spec = file.spec(part, 0)
        if depth and spec.channelnames[wanted[0]].lower().split(".")[-2:-1] == ["combined"]:
            raise InputError(f"{path}: there is no depth pass. Render with Passes > Data > Z.")
        if len(wanted) > 4 or spec.deep:
            raise InputError(f"{path}: save one flat layer of this file, of up to four channels.")
        check_picture(spec.width, spec.height * spec.depth, _COPIES * spec.pixel_bytes(), path)
        types = {"uint8": "uint8", "uint16": "uint16", "half": "half"}
        stored = types.get(str(spec.channelformat(wanted[0])), "float")
        pixels = file.read_image(part, 0, 0, spec.nchannels, stored)
        if pixels is None:
            cause = " ".join(file.geterror().split())
            raise InputError(f"{path}: the {kind} file is damaged ({cause}). Save it again.")
        pixels = np.atleast_3d(pixels)[..., wanted]
        if kind == "exr":
            pixels = _in_display_window(pixels, spec, path)
        if kind == "tif" and spec.alpha_channel >= 0:
            pixels = _with_usual_alpha(pixels, bool(spec.get_int_attribute(_STRAIGHT)))
        if role == "colour":
            pixels = pixels_to_srgb(pixels, _read_tags(path, kind, spec), path)
        return apply_orientation(pixels, spec.get_int_attribute("Orientation", 1))


def read_layers(path: Path, wanted: Mapping[str, str]) -> dict[str, np.ndarray]:
    """Return, as float32, the layers of an EXR that have these lower-case names and channels."""
    layers: dict[str, np.ndarray] = {}
    with _open(path, "exr") as file:
        for part, names in enumerate(_list_channels(file)):
            spec = file.spec(part, 0)
            for layer, channels in wanted.items():
                if layer not in layers and all([layer, channel] in names for channel in channels):
                    found = [names.index([layer, channel]) for channel in channels]
                    pixels = file.read_image(part, 0, min(found), max(found) + 1, "float")
                    if pixels is None:
                        raise InputError(f"{path}: its {layer} pass is damaged. Render it again.")
                    pixels = np.atleast_3d(pixels)[..., np.subtract(found, min(found))]
                    layers[layer] = _in_display_window(pixels, spec, path)
    return layers


def _with_usual_alpha(pixels: np.ndarray, is_straight: bool) -> np.ndarray:
    """A TIFF may have either kind. We hold integers straight, and floats premultiplied."""
    if is_straight == (pixels.dtype.kind != "f"):
        return pixels
    return from_float((to_premultiplied if is_straight else to_straight)(pixels), pixels.dtype)


def _in_display_window(pixels: np.ndarray, spec: Any, path: Path) -> np.ndarray:
    """Crop an EXR's data window to its display window, and pad it with zeros."""
    if spec.roi == spec.roi_full:
        return pixels
    check_picture(spec.full_width, spec.full_height, pixels[0, 0].nbytes, path)
    result = np.zeros((spec.full_height, spec.full_width, pixels.shape[2]), pixels.dtype)
    left, top = spec.x - spec.full_x, spec.y - spec.full_y
    source = pixels[max(-top, 0) :, max(-left, 0) :]
    target = result[max(top, 0) :, max(left, 0) :]
    height, width = np.minimum(source.shape[:2], target.shape[:2])
    target[:height, :width] = source[:height, :width]
    return result


def write_oiio(
    path: Path, temporary: Path, picture: np.ndarray, mark: str, tags: ColourTags
) -> None:
    """Write into `temporary` what is meant for `path`."""
    oiio = _library(path)
    height, width, channels = picture.shape
    spec = oiio.ImageSpec(
        width,
        height,
        channels,
        {"float16": "half", "float32": "float"}.get(picture.dtype.name, "uint16"),
    )
    spec.channelnames = tuple(("Y", "YA", "RGB", "RGBA")[channels - 1])
    spec.alpha_channel = channels - 1 if has_alpha(picture) else -1
    if picture.dtype.kind != "f":
        spec.attribute(_STRAIGHT, 1)
    if mark:
        spec.attribute("Software", mark)
    if tags.icc:
        spec.attribute("ICCProfile", f"uint8[{len(tags.icc)}]", np.frombuffer(tags.icc, np.uint8))
    if tags.chromaticities:
        spec.attribute("chromaticities", "float[8]", tuple(tags.chromaticities))
    if tags.interop_id:
        spec.attribute("colorInteropID", tags.interop_id)
    file = oiio.ImageOutput.create(path.suffix.lower()[1:])
    with _name_in_utf8(temporary) as name:
        written = file.open(name, spec) and file.write_image(np.ascontiguousarray(picture))
        is_closed = file.close()
    if not (is_closed and written):
        raise InputError(f"{path}: cannot be written ({' '.join(file.geterror().split())}).")
