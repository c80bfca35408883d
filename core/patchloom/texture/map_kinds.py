"""Telling by its content what a map holds."""

import math
import re
from collections.abc import Sequence

import numpy as np

from patchloom.imaging.image import has_alpha, to_float

_SAMPLES_ACROSS = 128
_MOST_EQUAL = 0.75
"""With more neighbours that are equal, a map holds labels or a mask."""
_HEIGHT_SMOOTHNESS = 8
"""A grey map whose spread is this many times its mean step is taken for a height map."""
_UNIT_TOLERANCE = 0.1
"""A vector whose length is this near 1 may be a normal."""
_MOST_BIAS = 0.5
"""In standard deviations: a surface's slopes average out."""
_LEAST_FITTING = 0.99
"""The share of X and Y that must leave room for a Z."""
_MOST_CURL = 0.25
"""As a share of all change in red and green. Those of a picture have a half."""
_HEIGHT_NAME = re.compile(r"height|disp|bump|depth|elevation", re.IGNORECASE)


def _sample_pixels(image: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return some pixels' colours, their steps down and across, and their positions."""
    image = np.atleast_3d(image)
    image = image[..., : image.shape[2] - has_alpha(image)]
    rows, columns = (np.arange(0, max(n - 1, 1), 1 + n // _SAMPLES_ACROSS) for n in image.shape[:2])
    rows, columns = (part.ravel() for part in np.meshgrid(rows, columns, indexing="ij"))
    here = to_float(image[rows, columns])
    below = to_float(image[(rows + 1) % len(image), columns])
    right = to_float(image[rows, (columns + 1) % image.shape[1]])
    return here, np.stack([below - here, right - here]), np.column_stack([rows, columns])


def is_coordinates(image: np.ndarray) -> bool:
    """Whether a map is a constant or a linear ramp, such as one that tells where pixels are."""
    values, _, places = _sample_pixels(image)
    affine = np.column_stack([places, np.ones(len(places))])
    rest = values - affine @ np.linalg.lstsq(affine, values.astype(float), rcond=None)[0]
    return bool(np.square(rest).mean(axis=0).sum() <= 1e-3 * values.var(axis=0).sum() + 1e-12)


def normal_origin(maps: Sequence[np.ndarray]) -> float:
    """Return the value that stands for zero if the maps hold unit vectors, and else NaN."""
    if maps[0].shape[2] >= 3:
        some = np.concatenate(
            [m[:: 1 + len(m) // 64, :: 1 + m.shape[1] // 64, :3].reshape(-1, 3) for m in maps]
        )
        for origin, length in ((0.5, 0.5), (0.0, 1.0)):
            errors = np.abs(np.linalg.norm(some - origin, axis=1) / length - 1)
            balanced = np.abs(some[:, :2].mean(axis=0) - origin).max() < 0.4 * length
            if balanced and np.mean(errors < _UNIT_TOLERANCE) > 0.6:
                return origin
    return 0.5 if is_xy_normal_map(maps[0]) else math.nan


def is_xy_normal_map(image: np.ndarray) -> bool:
    """Whether red and green are a normal's X and Y, and blue is unused, as engines store it."""
    if image.shape[2] < 3 or np.ptp(_subsample(image)[..., 2]):
        return False
    slopes = to_float(_subsample(image)[..., :2]).reshape(-1, 2) * 2 - 1
    spreads = slopes.std(axis=0)
    is_balanced = (np.abs(slopes.mean(axis=0)) < _MOST_BIAS * spreads).all()
    fits = np.mean(np.linalg.norm(slopes, axis=1) < 1 + _UNIT_TOLERANCE) > _LEAST_FITTING
    return bool(is_balanced and fits and not is_coordinates(image) and _has_no_curl(image))


def _has_no_curl(image: np.ndarray) -> bool:
    """Tell whether red and green are the slopes of one height field, with green up or down."""
    if min(image.shape[:2]) < 3:
        return False
    top, left = (max(side - _SAMPLES_ACROSS, 0) // 2 for side in image.shape[:2])
    some = to_float(image[top : top + _SAMPLES_ACROSS, left : left + _SAMPLES_ACROSS, :2])
    down, across = np.gradient(some, axis=(0, 1))
    curl = min(np.square(down[..., 0] + sign * across[..., 1]).sum() for sign in (1, -1))
    return bool(curl <= _MOST_CURL * np.square([down, across]).sum())


def is_normal_map(image: np.ndarray) -> bool:
    return not math.isnan(normal_origin([to_float(_subsample(image))]))


def is_grey(image: np.ndarray) -> bool:
    some = _subsample(image)
    return some.shape[2] < 3 or bool((some[..., 1:3] == some[..., :1]).all())


def _subsample(image: np.ndarray) -> np.ndarray:
    rows, columns = (1 + side // 512 for side in image.shape[:2])
    return np.atleast_3d(image)[::rows, ::columns]


def is_continuous(image: np.ndarray) -> bool:
    """Whether a map's values may be shifted a little: not so labels, coordinates or normals."""
    steps = _sample_pixels(image)[1]
    is_labels = (steps == 0).all(axis=(0, 2)).mean() > _MOST_EQUAL
    return not (is_labels or is_coordinates(image) or is_normal_map(image))


def looks_like_height(image: np.ndarray) -> bool:
    values, steps, _ = _sample_pixels(image)
    is_smooth = values.std() > _HEIGHT_SMOOTHNESS * np.abs(steps).mean()
    return bool(is_smooth and is_grey(image) and is_continuous(image))


def is_named_height(name: str) -> bool:
    return bool(_HEIGHT_NAME.search(name))
