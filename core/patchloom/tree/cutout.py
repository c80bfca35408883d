"""Separating a tree from its background."""

import numpy as np
from scipy import ndimage

from patchloom.errors import PictureError
from patchloom.geometry.pictures import as_fractions, extended, shaped, size_text, srgb_fractions
from patchloom.patches.features import within

_PLAIN = 0.05
"""A background is plain if most of the border is within this of a smooth gradient."""
_FAINT = 0.08


def cut_out(picture: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """Return float32 sRGB with straight alpha, without the specks that lie far from the tree."""
    values = srgb_fractions(shaped(picture)).clip(0, 1)
    if mask is not None:
        if np.shape(mask) != values.shape[:2]:
            sizes = f"The mask is {size_text(mask)}, and the picture {size_text(values)}."
            raise PictureError(f"{sizes} Give them one size.", mask)
        values[..., 3] *= as_fractions(np.asarray(mask)).clip(0, 1)
    elif np.mean(values[..., 3] < 0.5) < 0.01:
        values[..., 3] *= _keyed(values, picture)

    present = values[..., 3] > _FAINT
    if not (values[..., 3] > 0.3).any():
        cause = "The picture is empty" if mask is None else "The mask is empty"
        raise PictureError(f"{cause}: there is no tree in it.", picture if mask is None else mask)
    if present.all():
        raise PictureError("The mask is white all over. Paint only the tree white.", mask)
    groups, _ = ndimage.label(within(present, max(present.shape) // 50))
    values[..., 3] *= present & (groups == np.bincount(groups[present]).argmax())
    return values


def _keyed(values: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """Return the alpha against a plain background, and take that background out of the colours."""
    colours, (height, width) = values[..., :3], values.shape[:2]
    y, x = np.indices((height, width), np.float32) / max(height, width)
    terms = np.dstack([np.ones_like(x), x, y, x * y, y * y])
    border, rim = np.ones((height, width), bool), max(1, min(height, width) // 50)
    border[rim:, rim:-rim] = False
    seen, places = colours[border], terms[border]
    errors = np.abs(seen - np.median(seen, axis=0)).max(axis=1)
    for _ in range(4):
        usual = errors <= max(np.quantile(errors, 0.6), _PLAIN)
        gradient = np.linalg.lstsq(places[usual], seen[usual], rcond=1e-4)[0]
        errors = np.abs(seen - places @ gradient).max(axis=1)
    if np.mean(errors < _PLAIN) < 0.75:
        raise PictureError(
            "The picture has no transparency, and its background is not plain. "
            "Cut the tree out, or give a mask.",
            picture,
        )
    sky = terms @ gradient
    apart = np.linalg.norm(colours - sky, axis=2)
    noise = 0.05 + 2 * np.quantile(errors[errors < _PLAIN], 0.9)
    inside = ~within(apart < noise, 1)
    if not inside.any():
        return (apart > noise).astype(np.float32)
    # Along the outline a pixel is a mix, of the background and of the most solid colour near it.
    solid = np.maximum(ndimage.maximum_filter(apart, 5), 2 * noise)
    alpha = np.where(
        inside & (apart > 2 * noise), 1, np.clip((apart - noise) / (0.8 * solid - noise), 0, 1)
    )
    if (alpha == 1).any():
        colours[...] = extended(colours, alpha == 1)
    return alpha
