"""Separating a tree from its background."""

import numpy as np
from scipy import ndimage

from patchloom.errors import PictureError
from patchloom.imaging.image import (
    check_image,
    fill_nearest,
    size_text,
    to_bytes,
    to_float,
    to_srgb_float,
)
from patchloom.imaging.morphology import dilate

_PLAIN = 0.05
"""A background is plain if most of the border is within this of a smooth gradient."""
_FAINT = 0.08
"""Alpha below this is noise."""


def cut_out(image: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """Return float32 sRGB with straight alpha, without the specks that lie far from the tree."""
    # The volume has 8 bits. Finer differences between files would only change random choices.
    values = to_float(to_bytes(to_srgb_float(check_image(image)).clip(0, 1)))
    if mask is not None:
        if np.shape(mask) != values.shape[:2]:
            sizes = f"The mask is {size_text(mask)}, and the picture {size_text(values)}."
            raise PictureError(f"{sizes} Give them one size.", mask)
        values[..., 3] *= to_float(np.asarray(mask)).clip(0, 1)
    elif np.mean(values[..., 3] < 0.5) < 0.01:
        values[..., 3] *= _key_background(values, image)

    present = values[..., 3] > _FAINT
    if not (values[..., 3] > 0.3).any():
        cause = "The picture is empty" if mask is None else "The mask is empty"
        raise PictureError(f"{cause}: there is no tree in it.", image if mask is None else mask)
    if present.all():
        raise PictureError("The mask is white all over. Paint only the tree white.", mask)
    groups, _ = ndimage.label(dilate(present, max(present.shape) // 50))
    values[..., 3] *= present & (groups == np.bincount(groups[present]).argmax())
    return values


def _key_background(values: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Return the alpha against a plain background, and take that background out of the colours."""
    colours = values[..., :3]
    height, width = values.shape[:2]
    y, x = np.indices((height, width), np.float32) / max(height, width)
    terms = np.dstack([np.ones_like(x), x, y, x * y, y * y])
    border = np.ones((height, width), bool)
    border_width = max(1, min(height, width) // 50)
    border[border_width:, border_width:-border_width] = False
    seen = colours[border]
    border_terms = terms[border]
    errors = np.abs(seen - np.median(seen, axis=0)).max(axis=1)
    for _ in range(4):
        inliers = errors <= max(np.quantile(errors, 0.6), _PLAIN)
        gradient = np.linalg.lstsq(border_terms[inliers], seen[inliers], rcond=1e-4)[0]
        errors = np.abs(seen - border_terms @ gradient).max(axis=1)
    if np.mean(errors < _PLAIN) < 0.75:
        raise PictureError(
            "The picture has no transparency, and its background is not plain. "
            "Cut the tree out, or give a mask.",
            image,
        )
    sky = terms @ gradient
    difference = np.linalg.norm(colours - sky, axis=2)
    noise = 0.05 + 2 * np.quantile(errors[errors < _PLAIN], 0.9)
    inside = ~dilate(difference < noise, 1)
    if not inside.any():
        return (difference > noise).astype(np.float32)
    # Along the outline a pixel is a mix, of the background and of the most solid colour near it.
    solid = np.maximum(ndimage.maximum_filter(difference, 5), 2 * noise)
    alpha = np.where(
        inside & (difference > 2 * noise),
        1,
        np.clip((difference - noise) / (0.8 * solid - noise), 0, 1),
    )
    if (alpha == 1).any():
        colours[...] = fill_nearest(colours, alpha == 1)
    return alpha
