"""Inverse depth from a stereo pair, by optical flow."""

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.errors import InputError
from patchloom.imaging.image import to_rgba
from patchloom.imaging.optical_flow.estimate import estimate_both_ways, measure_agreement
from patchloom.imaging.optical_flow.pyramid import build_pyramid

_SIDE = 1280
_LEAST_MATCHED = 0.3
_OUTLIERS = 0.002


def estimate_disparity(picture: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return `picture`'s inverse depth from 0 to 1, up to `_SIDE` long. It may be either eye."""
    scale = min(_SIDE / max(picture.shape[:2]), 1)
    size = round(picture.shape[1] * scale), round(len(picture) * scale)
    greys = [
        Image.fromarray(to_rgba(each)).convert("L").resize(size, Image.Resampling.BOX)
        for each in (picture, other)
    ]
    one, two = (build_pyramid(np.asarray(grey)) for grey in greys)
    flow, back = estimate_both_ways(one, two, size[::-1])
    is_matched = measure_agreement(flow, back) > 0.5
    if is_matched.mean() < _LEAST_MATCHED:
        raise InputError("The two pictures have too little in common for a stereo pair.")
    shifts = flow[..., 0]
    # Near things shift most. Where the eyes converge, they are those at the bottom.
    low, high = np.quantile(shifts[is_matched], (_OUTLIERS, 1 - _OUTLIERS))
    rows = np.nonzero(is_matched)[0]
    is_right_eye = low + high > 0 if low * high > 0 else np.cov(rows, shifts[is_matched])[0, 1] > 0
    values = ((shifts - low if is_right_eye else high - shifts) / (high - low + 1e-6)).clip(0, 1)
    # What one eye does not see is behind something, so it takes its row's farther neighbour.
    columns = np.arange(size[0])
    left = np.maximum.accumulate(np.where(is_matched, columns, -1), axis=1)
    right = np.minimum.accumulate(np.where(is_matched, columns, size[0])[:, ::-1], axis=1)[:, ::-1]
    padded = np.pad(values, ((0, 0), (0, 1)), constant_values=1)
    filled = np.minimum(*(np.take_along_axis(padded, side, axis=1) for side in (left, right)))
    return ndimage.median_filter(filled, 5).astype(np.float32)
