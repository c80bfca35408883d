"""Pictures of more than 8 bits, through OpenImageIO."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from patchloom.errors import InputError
from patchloom.formats.files import replacing_path, unreadable
from patchloom.geometry.pictures import has_alpha, turned_upright
from patchloom.limits import check_picture, too_many_pixels

_BITS_PER_SAMPLE = 258
"""A TIFF tag."""


def deep_kind(path: Path) -> str | None:
    """Return the format of a file that Pillow would cut to 8 bits, going by its content."""
    try:
        with path.open("rb") as file:
            head = file.read(26)
    except OSError as error:
        raise unreadable(path, error) from error
    if head.startswith(b"\x89PNG"):
        return "png" if head[24:25] == b"\x10" and head[25:] != b"\0" else None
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


def read_deep(path: Path, kind: str, depth: bool) -> np.ndarray:
    oiio = _library(path)
    wishes = oiio.ImageSpec()
    wishes.attribute("oiio:UnassociatedAlpha", 1)
    file = oiio.ImageInput.open(str(path), wishes)
    if file is None:
        cause = " ".join(oiio.geterror().split())
        if "exceeds the" in cause:  # Its own limit, which is the machine's memory.
            raise too_many_pixels(path)
        raise InputError(f"{path}: the {kind} file is damaged ({cause}). Save it again.")
    try:
        part, wanted = _layer(file, depth)
        spec = file.spec(part, 0)
        if depth and spec.channelnames[wanted[0]].lower().split(".")[-2:-1] == ["combined"]:
            raise InputError(f"{path}: there is no depth pass. Render with Passes > Data > Z.")
        if len(wanted) > 4 or spec.deep:
            raise InputError(f"{path}: save one flat layer of this file, of up to four channels.")
        check_picture(spec.width, spec.height * spec.depth, 2 * spec.nchannels, path)
        types = {"uint8": "uint8", "uint16": "uint16", "half": "half"}
        stored = types.get(str(spec.channelformat(wanted[0])), "float")
        pixels = file.read_image(part, 0, 0, spec.nchannels, stored)
        if pixels is None:
            cause = " ".join(file.geterror().split())
            raise InputError(f"{path}: the {kind} file is damaged ({cause}). Save it again.")
        return turned_upright(
            np.atleast_3d(pixels)[..., wanted], spec.get_int_attribute("Orientation", 1)
        )
    finally:
        file.close()


def write_deep(path: Path, picture: np.ndarray) -> None:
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
    with replacing_path(path) as temporary:
        file = oiio.ImageOutput.create(path.suffix.lower()[1:])
        written = file.open(str(temporary), spec) and file.write_image(
            np.ascontiguousarray(picture)
        )
        if not (file.close() and written):
            raise InputError(f"{path}: cannot be written ({' '.join(file.geterror().split())}).")
