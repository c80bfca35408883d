"""A mask from the difference between a photo and a clean plate."""

import numpy as np
from scipy import ndimage

_LEAST_DIFFERENCE = 0.045
_DEEPEST_SHADOW = 0.55
"""The plate's own colour, darkened down to this share, may be the object's shadow."""
_SHARP = 0.1
"""A shadow's edge changes that share by less than this per pixel, on a picture 500 pixels wide."""
_SPECK = 0.02


def difference_mask(pixels: np.ndarray, plate: np.ndarray) -> np.ndarray:
    """Return uint8 alpha for uint8 pictures of one size. Exposure may differ between the two."""
    zoom = max(max(pixels.shape) / 500, 1)
    ours, empty = (
        ndimage.gaussian_filter(p[..., :3] / np.float32(255), (0.4 * zoom, 0.4 * zoom, 0))
        for p in (pixels, plate)
    )
    ratios = (ours[::3, ::3] + 0.02) / (empty[::3, ::3] + 0.02)
    rim = np.ones(ratios.shape[:2], bool)
    rim[len(rim) // 8 : -len(rim) // 8, rim.shape[1] // 8 : -rim.shape[1] // 8] = False
    gain = np.median(ratios[rim], axis=0)
    empty = np.minimum((empty + 0.02) * gain - 0.02, 1)
    apart = np.linalg.norm(ours - empty, axis=2)
    least = max(3 * float(np.median(apart[::3, ::3][rim])), _LEAST_DIFFERENCE)

    shade = (np.sum(ours * empty, axis=2) + 1e-3) / (np.sum(empty * empty, axis=2) + 1e-3)
    off_colour = np.linalg.norm(ours - shade[..., None] * empty, axis=2)
    soft = np.hypot(*np.gradient(shade)) * zoom < _SHARP if min(shade.shape) > 1 else True
    shadowy = (off_colour < least) & (shade > _DEEPEST_SHADOW) & (shade <= 1) & soft
    # Only what fades into the unchanged plate is a shadow: a grey part of the object has an edge.
    same = apart < least
    solid = ~ndimage.binary_propagation(same, mask=same | shadowy)
    solid = without_specks(ndimage.binary_opening(solid))
    # Along the outline, a pixel differs by its share of what its neighbours do.
    nearby = ndimage.maximum_filter(apart, 2 * round(zoom) + 1)
    edge = solid & ~ndimage.binary_erosion(solid, iterations=round(zoom), border_value=1)
    return (solid & ~(edge & (apart < 0.5 * nearby))).astype(np.uint8) * np.uint8(255)


def without_specks(mask: np.ndarray) -> np.ndarray:
    """Drop the pieces that are tiny beside the largest, and close holes that are tinier still."""
    pieces, count = ndimage.label(mask)
    if not count:
        return mask
    areas = np.bincount(pieces.ravel())
    areas[0] = 0
    mask = (areas >= _SPECK * areas.max())[pieces]
    holes, _ = ndimage.label(~mask)
    return mask | (np.bincount(holes.ravel()) < 0.05 * _SPECK * areas.max())[holes]
