"""Nerfstudio's masks, whose black marks what to ignore, such as a passer-by."""

from collections.abc import Sequence

import numpy as np

from patchloom.freeview.model import Photo
from patchloom.geometry.camera import closest_point_to_rays
from patchloom.imaging.image import to_bytes, to_float
from patchloom.patches.pyramid import push_pull

_LEAST_AGREEING = 0.75
"""The share of the photos whose black must be about one point, if it is the object."""


def is_black_an_object(photos: Sequence[Photo], masks: Sequence[np.ndarray]) -> bool:
    """Tell whether the rays through the middles of the black meet inside each one's extent."""
    seen = []
    for photo, mask in zip(photos, masks, strict=True):
        rows, columns = (np.flatnonzero((mask < 128).any(axis)) for axis in (1, 0))
        if len(rows):
            seen.append(
                (photo.camera, np.array([(columns[0], rows[0]), (columns[-1] + 1, rows[-1] + 1)]))
            )
    if len(seen) < 3:
        return len(seen) == len(photos)
    rays = [camera.rays(box.mean(axis=0)) for camera, box in seen]
    origins, directions = (np.array(each, float) for each in zip(*rays, strict=True))
    point = closest_point_to_rays(origins, directions)
    agreeing = 0
    for camera, (low, high) in seen:
        place, depth = camera.project(point)
        agreeing += bool(
            (depth > 0 or camera.orthographic) and (low <= place).all() and (place <= high).all()
        )
    return agreeing >= _LEAST_AGREEING * len(photos)


def paint_over(pixels: np.ndarray, mask: np.ndarray) -> None:
    """Replace what is black in the mask by a smooth fill, in which stereo finds nothing."""
    if (is_ignored := mask < 128).any() and not is_ignored.all():
        smooth = push_pull(to_float(pixels), ~is_ignored)
        pixels[is_ignored] = to_bytes(smooth[is_ignored])
