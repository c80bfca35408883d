"""Encoding the pictures of a material that is delivered."""

import io

import numpy as np
from PIL import Image

from patchloom.formats.image.png import encode_png
from patchloom.formats.provenance import MARK

_QUALITY = 88
"""At which a face shows no blocks in a close-up."""
_WEBP_EFFORT = 2
"""Of 6. More takes twice as long, for files that are 4% smaller."""


def encode_texture(pixels: np.ndarray, kind: str, is_colour: bool) -> tuple[bytes, str]:
    """Encode uint8 RGB or RGBA as `png`, `jpeg` or `webp`, and return the kind that it became.

    JPEG has no alpha, so a picture with alpha becomes a PNG in its place.
    """
    mark = MARK.encode()
    if kind == "png" or (kind == "jpeg" and pixels.shape[2] == 4):
        return encode_png(pixels, [(b"tEXt", b"Software\0" + mark)]), "png"
    file = io.BytesIO()
    image = Image.fromarray(pixels)
    if kind == "jpeg":  # Each channel of a normal map needs every pixel.
        subsampling = "4:2:0" if is_colour else "4:4:4"
        image.save(
            file, "JPEG", quality=_QUALITY, subsampling=subsampling, optimize=True, comment=mark
        )
    else:
        image.save(file, "WEBP", quality=_QUALITY, method=_WEBP_EFFORT, exact=True, xmp=mark)
    return file.getvalue(), kind
