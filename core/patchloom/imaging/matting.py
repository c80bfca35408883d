"""From a rough binary mask to a clean one, and to an alpha matte."""

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import bounding_slices

_MIN_COMPONENT = 0.02
"""Pieces below this fraction of the largest one's area are noise."""


def remove_small_components(mask: np.ndarray) -> np.ndarray:
    """Drop the pieces that are tiny beside the largest, and close holes that are tinier still."""
    components, count = ndimage.label(mask)
    if not count:
        return mask
    areas = np.bincount(components.ravel())
    areas[0] = 0
    mask = (areas >= _MIN_COMPONENT * areas.max())[components]
    holes, _ = ndimage.label(~mask)
    return mask | (np.bincount(holes.ravel()) < 0.05 * _MIN_COMPONENT * areas.max())[holes]


def matte_outline(mask: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Along the outline, give a pixel its share between the colours just inside and outside."""
    alpha = mask.astype(np.float32)
    if not mask.any():
        return alpha
    roi = bounding_slices(mask, margin=8)
    mask = mask[roi]
    colours = colours[roi]
    inner = ndimage.binary_erosion(mask, iterations=2, border_value=1)
    outer = ~ndimage.binary_dilation(mask, iterations=2)
    band = ~(inner | outer)
    means = []
    for side in (inner, outer):
        weighted = np.dstack([colours * side[..., None], side.astype(np.float32)])
        blurred = ndimage.gaussian_filter(weighted, (2, 2, 0))[band]
        means.append((blurred[:, :3] / np.maximum(blurred[:, 3:], 1e-9), blurred[:, 3] > 0.01))
    (front, has_front), (back, has_back) = means
    contrast = np.square(front - back).sum(axis=1) * (has_front & has_back)
    opacity = ((colours[band] - back) * (front - back)).sum(axis=1) / np.maximum(contrast, 1e-9)
    # The ends are cut off, since a shaded rim or a faint shadow is no mixture.
    opacity = np.clip((opacity - 0.2) / 0.5, 0, 1)
    confidence = contrast**2 / (contrast**2 + 1e-4)
    alpha[roi][band] = confidence * opacity + (1 - confidence) * mask[band]
    return alpha
