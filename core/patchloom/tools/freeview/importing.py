"""A capture's photos as a host keeps them: encoded, and with cameras that it can express."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from patchloom.freeview.options import MOST_MEGAPIXELS
from patchloom.imaging.highlights import decode_linear
from patchloom.native.threads import map_with_progress
from patchloom.progress import Progress, subrange
from patchloom.tools.freeview import ImportedPhoto

if TYPE_CHECKING:
    from patchloom.freeview.model import Photo

_UNMASKED_COVERAGE = 0.9
"""A photo without a mask is still clear at its rim, where it was undistorted."""


def is_unmasked(photo: "Photo") -> bool:
    return bool(photo.mask[::8, ::8].mean() > _UNMASKED_COVERAGE)


def import_capture(
    path: Path, masks: Path | None, plate: Path | None, upright: bool, progress: Progress
) -> list[ImportedPhoto]:
    from patchloom.formats.capture.load import extras_of, open_capture

    reading = subrange(progress, 0, 0.8)
    with open_capture(path, extras_of(masks, plate), upright, MOST_MEGAPIXELS, reading) as capture:
        return encode_photos(capture.photos, capture.is_movie, subrange(progress, 0.8, 1))


def encode_photos(
    photos: Sequence["Photo"], as_jpeg: bool, progress: Progress
) -> list[ImportedPhoto]:
    """What a mask hides is removed, since the host's file may be shared."""
    from PIL import Image

    from patchloom.formats.image.png import encode_png
    from patchloom.freeview.prepare.masks import clear_background
    from patchloom.geometry.lens import rectify

    def encode(photo: "Photo") -> ImportedPhoto:
        camera, pixels = rectify(photo.camera, clear_background(photo).pixels)
        if photo.peak:
            return ImportedPhoto(
                camera, decode_linear(pixels, photo.peak).astype(np.float16), ".exr"
            )
        if not (as_jpeg and is_unmasked(photo)):
            return ImportedPhoto(camera, encode_png(pixels))
        file = io.BytesIO()
        Image.fromarray(pixels[..., :3]).save(file, "JPEG", quality=96, subsampling=0)
        return ImportedPhoto(camera, file.getvalue(), ".jpg")

    return map_with_progress(encode, photos, "Lining the photos up", progress)
