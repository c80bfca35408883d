"""Pictures that a host, such as Blender, hands over in place of files."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from patchloom.formats.files import read_bytes
from patchloom.formats.image.maps import read_map
from patchloom.formats.image.png import encode_png
from patchloom.formats.image.rgba import decode_image
from patchloom.imaging.highlights import change_peak, encode_linear
from patchloom.imaging.image import (
    from_float,
    premultiply,
    resize,
    to_float,
    to_premultiplied,
    to_straight,
    unpremultiply,
)
from patchloom.progress import Progress


class ImageRef(NamedTuple):
    """A picture that is decoded only where it is needed. EXIF is ignored, as it is by Blender."""

    name: str
    source: Path | bytes | np.ndarray
    size: tuple[int, int]
    ignores_alpha: bool = False

    def pixels(self, size: tuple[int, int] | None = None) -> np.ndarray:
        """Return uint8 RGBA, at its own size or at another."""
        return change_peak(*self.pixels_with_peak(size), None)

    def pixels_with_peak(
        self, size: tuple[int, int] | None = None
    ) -> tuple[np.ndarray, float | None]:
        """As `read_photo`. An array of floats, or its .npy, holds linear, premultiplied light."""
        source = self.source
        if isinstance(source, Path):
            source = np.load(source) if source.suffix == ".npy" else read_bytes(source)
        if not isinstance(source, np.ndarray):
            return decode_image(source, self.name, size, self.ignores_alpha), None
        pixels, peak = (
            encode_linear(source, self.name) if source.dtype.kind == "f" else (source, None)
        )
        return rescale_rgba(pixels, size or self.size), peak


def rescale_rgba(pixels: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Resample integers with straight alpha, or premultiplied floats."""
    if pixels.shape[1::-1] == size:
        return pixels
    if pixels.dtype == np.uint8:
        return unpremultiply(resize(premultiply(pixels), *size))
    if pixels.dtype.kind == "f":
        return resize(to_float(pixels), *size).clip(0).astype(pixels.dtype)
    return from_float(to_straight(resize(to_premultiplied(pixels), *size)), pixels.dtype)


def convert_to_png(path: Path, progress: Progress) -> bytes:
    """Return a picture file as an upright PNG in sRGB."""
    progress("Reading the photo", 0)
    return encode_png(read_map(path, colour=True))
