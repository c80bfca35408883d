"""Splitting footage into shots."""

import itertools

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.imaging.optical_flow.estimate import estimate_flow, list_centres
from patchloom.imaging.optical_flow.pyramid import build_pyramid
from patchloom.imaging.sampling import bilinear
from patchloom.native.threads import map_with_progress
from patchloom.progress import Progress
from patchloom.video.frames import Reader, to_grey

_SIDE = 160
_DETAIL = 3.0
"""Pixels of a thumbnail. Flow can align what is broader in any two pictures."""
_PLAIN = 2.0
"""The variance of detail, in levels of 255, that two plain frames are taken to share."""
_LEAST_LIKENESS = 0.5
_DROP = 0.7
"""At a cut, detail correlates less than that, and less than this share of its median nearby."""
_WINDOW = 7


def find_shots(read: Reader, count: int, progress: Progress) -> list[range]:
    def shrink(number: int) -> np.ndarray:
        image = Image.fromarray(to_grey(read(number)))
        return np.asarray(image.reduce(max(round(max(image.size) / _SIDE), 1)))

    small = map_with_progress(shrink, range(count), "Finding the cuts", progress)
    likeness = np.array([_correlate(*pair) for pair in itertools.pairwise(small)])
    usual = ndimage.median_filter(likeness, _WINDOW) if count > _WINDOW else 1.0
    is_cut = likeness < np.minimum(_LEAST_LIKENESS, _DROP * usual)
    return [
        range(*ends)
        for ends in itertools.pairwise([0, *(np.flatnonzero(is_cut) + 1).tolist(), count])
    ]


def _correlate(one: np.ndarray, other: np.ndarray) -> float:
    flow = estimate_flow(build_pyramid(one), build_pyramid(other), one.shape)
    flow = ndimage.gaussian_filter(flow, (_DETAIL, _DETAIL, 0))
    warped = bilinear(other[..., None], list_centres(one.shape) + flow)[..., 0]
    a, b = (each - ndimage.gaussian_filter(each, _DETAIL) for each in (one.astype("f4"), warped))
    return float(((a * b).mean() + _PLAIN) / np.sqrt((a.var() + _PLAIN) * (b.var() + _PLAIN)))
