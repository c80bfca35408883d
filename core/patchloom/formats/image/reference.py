"""Pictures that a host, such as Blender, hands over in place of files."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from patchloom.formats.files import read_bytes
from patchloom.formats.image.maps import read_map
from patchloom.formats.image.png import encode_png
from patchloom.formats.image.rgba import decode_image
from patchloom.imaging.image import premultiply, resize, unpremultiply
from patchloom.progress import Progress


class ImageRef(NamedTuple):
    """A picture that is decoded only where it is needed. EXIF is ignored, as it is by Blender."""

    name: str
    source: Path | bytes | np.ndarray
    size: tuple[int, int]
    ignores_alpha: bool = False

    def pixels(self, size: tuple[int, int] | None = None) -> np.ndarray:
        """Return uint8 RGBA, at its own size or at another."""
        if isinstance(self.source, np.ndarray):
            return rescale_rgba(self.source, size or self.size)
        if isinstance(self.source, Path) and self.source.suffix == ".npy":
            return rescale_rgba(np.load(self.source), size or self.size)
        data = self.source if isinstance(self.source, bytes) else read_bytes(self.source)
        return decode_image(data, self.name, size, self.ignores_alpha)


def rescale_rgba(pixels: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    same = pixels.shape[1::-1] == size
    return pixels if same else unpremultiply(resize(premultiply(pixels), *size))


def convert_to_png(path: Path, progress: Progress) -> bytes:
    """Return a picture file as an upright PNG in sRGB."""
    progress("Reading the photo", 0)
    return encode_png(read_map(path, colour=True))
