"""Checking maps and masks at the door, and what is matched of them."""

from collections.abc import Sequence

import numpy as np

from patchloom.errors import PictureError
from patchloom.geometry.pictures import (
    as_fractions,
    has_alpha,
    shaped,
    size_text,
    to_srgb,
    with_channels,
)

_BRIGHTEST = 99.5
"""The percentile of a float map that matches as white, so that a few sparks do not dim the rest."""


def checked(picture: np.ndarray, role: str) -> np.ndarray:
    """Return a map as `(height, width, channels)`."""
    values = shaped(picture, f"The {role}")
    if picture.dtype.kind == "f" and not np.isfinite(picture).all():
        y, x, _ = np.argwhere(~np.isfinite(values))[0]
        raise PictureError(
            f"The {role} holds NaN or infinity, first at x={x}, y={y}. Replace those pixels.",
            picture,
        )
    return values


def checked_mask(mask: np.ndarray, picture: np.ndarray) -> np.ndarray:
    if mask.dtype != bool or mask.ndim != 2:
        raise PictureError("A mask must be a (height, width) array of bool.", mask)
    if mask.shape != picture.shape[:2]:
        raise PictureError(
            f"The mask is {size_text(mask)}, but its picture is {size_text(picture)}. "
            "Save the mask at the picture's size.",
            mask,
        )
    return mask


def alike(pictures: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Give maps the same channels, as float32 fractions."""
    colours = max(picture.shape[2] - has_alpha(picture) for picture in pictures)
    channels = colours + any(map(has_alpha, pictures))
    return [with_channels(as_fractions(picture), channels) for picture in pictures]


def looks(pictures: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return what is matched of maps that are compared with each other: float32 from 0 to 1.

    Floats are taken as linear, brought into range together, and given the sRGB curve. Colour is
    multiplied by alpha. Channels that add nothing, such as an opaque alpha, are dropped.
    """
    results = alike(pictures)
    colours = slice(results[0].shape[2] - has_alpha(results[0]))
    floats = [
        r[..., colours] for r, p in zip(results, pictures, strict=True) if p.dtype.kind == "f"
    ]
    low = min([0.0, *(float(values.min()) for values in floats)])
    high = max([1.0, *(float(np.percentile(values, _BRIGHTEST)) for values in floats)])
    for values in floats:
        values[...] = to_srgb(np.minimum((values - low) / (high - low), 1))
    if has_alpha(results[0]):
        for result in results:
            result[..., colours] *= np.clip(result[..., -1:], 0, 1, out=result[..., -1:])
        if any(result[..., -1].min() < 1 for result in results):
            return results
    grey = all(
        (result[..., 0] == result[..., c]).all() for result in results for c in range(colours.stop)
    )
    return [result[..., :1] if grey else result[..., colours] for result in results]
