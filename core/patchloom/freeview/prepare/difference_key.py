"""Difference keying: a mask from a photo and a clean plate."""

import numpy as np
from scipy import ndimage

from patchloom.imaging.matting import remove_small_components

_LEAST_DIFFERENCE = 0.045
"""The threshold on the distance of colours, where the noise asks for no higher one."""
_DEEPEST_SHADOW = 0.55
"""The plate's own colour, darkened down to this share, may be the object's shadow."""
_SHARP = 0.1
"""A shadow's edge changes that share by less than this per pixel, on a picture 500 pixels wide."""


def difference_mask(pixels: np.ndarray, plate: np.ndarray) -> np.ndarray:
    """Return uint8 alpha for uint8 pictures of one size. Exposure may differ between the two."""
    zoom = max(max(pixels.shape) / 500, 1)
    photo, empty = (
        ndimage.gaussian_filter(p[..., :3] / np.float32(255), (0.4 * zoom, 0.4 * zoom, 0))
        for p in (pixels, plate)
    )
    ratios = (photo[::3, ::3] + 0.02) / (empty[::3, ::3] + 0.02)
    border = np.ones(ratios.shape[:2], bool)
    border[len(border) // 8 : -len(border) // 8, border.shape[1] // 8 : -border.shape[1] // 8] = (
        False
    )
    gain = np.median(ratios[border], axis=0)
    empty = np.minimum((empty + 0.02) * gain - 0.02, 1)
    difference = np.linalg.norm(photo - empty, axis=2)
    threshold = max(3 * float(np.median(difference[::3, ::3][border])), _LEAST_DIFFERENCE)

    shade = (np.sum(photo * empty, axis=2) + 1e-3) / (np.sum(empty * empty, axis=2) + 1e-3)
    off_colour = np.linalg.norm(photo - shade[..., None] * empty, axis=2)
    soft = np.hypot(*np.gradient(shade)) * zoom < _SHARP if min(shade.shape) > 1 else True
    shadowy = (off_colour < threshold) & (shade > _DEEPEST_SHADOW) & (shade <= 1) & soft
    # Only what fades into the unchanged plate is a shadow: a grey part of the object has an edge.
    same = difference < threshold
    solid = ~ndimage.binary_propagation(same, mask=same | shadowy)
    solid = remove_small_components(ndimage.binary_opening(solid))
    # Along the outline, a pixel differs by its share of what its neighbours do.
    nearby = ndimage.maximum_filter(difference, 2 * round(zoom) + 1)
    edge = solid & ~ndimage.binary_erosion(solid, iterations=round(zoom), border_value=1)
    return (solid & ~(edge & (difference < 0.5 * nearby))).astype(np.uint8) * np.uint8(255)
