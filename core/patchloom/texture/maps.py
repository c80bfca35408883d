"""Checking maps and masks at the door, and what is matched of them."""

from collections.abc import Sequence

import numpy as np

from patchloom.errors import PictureError
from patchloom.imaging.image import (
    check_image,
    has_alpha,
    size_text,
    to_float,
    to_srgb,
    with_channels,
)

_BRIGHTEST = 99.5
"""The percentile of a float map that matches as white, so that a few sparks do not dim the rest."""


def check_map(image: np.ndarray, role: str) -> np.ndarray:
    """Return a map as `(height, width, channels)`."""
    values = check_image(image, f"The {role}")
    if image.dtype.kind == "f" and not np.isfinite(image).all():
        y, x, _ = np.argwhere(~np.isfinite(values))[0]
        raise PictureError(
            f"The {role} holds NaN or infinity, first at x={x}, y={y}. Replace those pixels.",
            image,
        )
    return values


def without_nonfinite_in(image: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """Return a map with zero for NaN and infinity, if they all lie in a hole of any resolution."""
    if image.dtype.kind != "f" or image.ndim not in (2, 3) or np.isfinite(image).all():
        return image
    is_sound = np.isfinite(np.atleast_3d(image)).all(axis=2) | resize_mask(hole, image.shape)
    return np.nan_to_num(image, posinf=0, neginf=0) if is_sound.all() else image


def check_mask(mask: np.ndarray, image: np.ndarray) -> np.ndarray:
    if mask.dtype != bool or mask.ndim != 2:
        raise PictureError("A mask must be a (height, width) array of bool.", mask)
    if mask.shape != image.shape[:2]:
        raise PictureError(
            f"The mask is {size_text(mask)}, but its picture is {size_text(image)}. "
            "Save the mask at the picture's size.",
            mask,
        )
    return mask


def unify_channels(images: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Give maps the same channels, as float32 fractions."""
    colours = max(image.shape[2] - has_alpha(image) for image in images)
    channels = colours + any(map(has_alpha, images))
    return [with_channels(to_float(image), channels) for image in images]


def matching_features(images: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return what is matched of maps that are compared with each other: float32 from 0 to 1.

    Floats are taken as linear, brought into range together, and given the sRGB curve. Colour is
    multiplied by alpha. Channels that add nothing, such as an opaque alpha, are dropped.
    """
    results = unify_channels(images)
    colours = slice(results[0].shape[2] - has_alpha(results[0]))
    floats = [r[..., colours] for r, p in zip(results, images, strict=True) if p.dtype.kind == "f"]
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


def resize_mask(hole: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the pixels of a map of another size that overlap the hole."""
    for axis in (0, 1):
        have = hole.shape[axis]
        want = shape[axis]
        if have != want:
            first = np.arange(want) * have // want
            last = (np.arange(1, want + 1) * have - 1) // want
            hole = np.logical_or.reduceat(hole, first, axis) | hole.take(last, axis)
    return hole
