"""Photos with pinhole cameras, at no more resolution than a model can use."""

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image

from patchloom.freeview.model import Photo
from patchloom.freeview.options import MOST_MEGAPIXELS
from patchloom.geometry import lens
from patchloom.imaging.highlights import change_peak
from patchloom.imaging.image import bounding_slices, pixel_budget, size_of
from patchloom.native.threads import parallel_map, thread_count, use_threads

_LEAST_DETAIL = 2048
_PIXELS_PER_VOXEL = 6
"""A photo keeps `_LEAST_DETAIL` pixels across the object, or this many a voxel if that is more."""
_MOST_AT_ONCE = 4
"""Bounds the memory, since each photo in work is held as floats."""


def undistort_photos(photos: Sequence[Photo], resolution: int) -> list[Photo]:
    """Scale down what is finer than a model can use, and remove the lens's distortion.

    All photos also get the highest peak among them.
    """
    peak = max((photo.peak for photo in photos if photo.peak), default=None)
    detail = max(_LEAST_DETAIL, _PIXELS_PER_VOXEL * resolution)

    def useful_pixels(photo: Photo) -> float:
        size = photo.pixels.shape[:2]
        if max(size) > detail and (mask := photo.mask[::4, ::4]).any():
            across = 4 * max(side.stop - side.start for side in bounding_slices(mask))
            return math.prod(size) * min(detail / across, 1) ** 2
        return math.prod(size)

    counts = list(map(useful_pixels, photos))
    most = pixel_budget(counts, MOST_MEGAPIXELS * 1e6)

    def undistort(number: int) -> Photo:
        photo = photos[number]
        camera = photo.camera.at_most(min(counts[number], most))
        pixels = photo.pixels
        full_size = photo.full_size
        if camera is not photo.camera:
            full_size = full_size or (photo.camera.width, photo.camera.height)
            size = (camera.width, camera.height)
            pixels = np.array(Image.fromarray(pixels).resize(size, Image.Resampling.LANCZOS))
        strokes, depth = (
            values
            if values is None
            else lens.remap_labels(values, lens.distortion_map(camera.resized(*size_of(values))))
            for values in (photo.strokes, photo.depth)
        )
        pixels = change_peak(lens.undistort_image(pixels, camera), photo.peak, peak)
        return Photo(lens.pinhole(camera), pixels, full_size, strokes, peak, depth)

    with use_threads(min(thread_count(), _MOST_AT_ONCE)):
        return parallel_map(undistort, range(len(photos)))
