"""Reading picture files at their own bit depth and channels.

Pillow serves 8-bit files and grey 16-bit PNG. OpenImageIO serves the rest.
"""

from pathlib import Path

import numpy as np
from PIL import ImageOps

from patchloom.formats.files import PathLike
from patchloom.formats.image.colour_tags import ColourTags, tags_from_pillow
from patchloom.formats.image.oiio import Role, oiio_format, read_oiio, read_oiio_header
from patchloom.formats.image.pillow import check_decoding, open_image
from patchloom.formats.image.profiles import image_to_srgb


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
        check_decoding(stored, path)
        image = ImageOps.exif_transpose(stored)
        if role == "colour":
            image = image_to_srgb(image, stored.info, path)
        if image.mode.startswith("I"):
            grey = np.atleast_3d(np.asarray(image).astype(np.uint16))
            clear = image.info.get("transparency")
            return grey if clear is None else np.dstack([grey, (grey != clear) * np.uint16(65535)])
        mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
        return np.atleast_3d(np.array(image.convert(mode + "A" * image.has_transparency_data)))


def read_tags(path: Path) -> ColourTags:
    """Read from the header what a file says of its colour space."""
    if kind := oiio_format(path):
        return read_oiio_header(path, kind).tags
    with open_image(path) as stored:
        return tags_from_pillow(stored.info)
