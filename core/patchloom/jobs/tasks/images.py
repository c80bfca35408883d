"""Pictures on their way from a host and back."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from patchloom.formats.files import read_bytes
from patchloom.formats.image.maps import read_map
from patchloom.formats.image.png import encode_png
from patchloom.formats.image.rgba import decode_image, write_image
from patchloom.geometry.camera import Camera
from patchloom.imaging.image import premultiply, resize, unpremultiply
from patchloom.progress import Progress, preview


class ImageRef(NamedTuple):
    """A picture that is decoded only where it is needed. EXIF is ignored, as it is by Blender."""

    name: str
    source: Path | bytes | np.ndarray
    size: tuple[int, int]
    ignores_alpha: bool = False

    def pixels(self, size: tuple[int, int] | None = None) -> np.ndarray:
        """Return uint8 RGBA, at its own size or at another."""
        if isinstance(self.source, np.ndarray):
            return rescaled(self.source, size or self.size)
        if isinstance(self.source, Path) and self.source.suffix == ".npy":
            return rescaled(np.load(self.source), size or self.size)
        data = self.source if isinstance(self.source, bytes) else read_bytes(self.source)
        return decode_image(data, self.name, size, self.ignores_alpha)


def convert_to_png(path: Path, progress: Progress) -> bytes:
    """Return a picture file as an upright PNG in sRGB."""
    progress("Reading the photo", 0)
    return encode_png(read_map(path, colour=True))


def rescaled(pixels: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    same = pixels.shape[1::-1] == size
    return pixels if same else unpremultiply(resize(premultiply(pixels), *size))


def oversampled(camera: Camera, factor: float) -> Camera:
    return camera.resized(*(max(round(side * factor), 1) for side in (camera.width, camera.height)))


def write_frames(folder: Path, cameras: list[Camera], pictures: Iterable[np.ndarray]) -> list[Path]:
    """Write each picture as a PNG of its camera's size."""
    files = [folder / f"frame_{number}.png" for number in range(len(cameras))]
    for file, camera, picture in zip(files, cameras, pictures, strict=True):
        write_image(file, rescaled(picture, (camera.width, camera.height)))
        preview(picture.view, is_final=file == files[-1])
    return files
