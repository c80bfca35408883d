"""A feature channel for matching: how far each pixel is from the outline of its element.

A thin joint has little weight in a sum of squared differences. The distance to it has much.

Lefebvre and Hoppe, "Appearance-space texture synthesis", 2006, doi:10.1145/1141911.1141921.
"""

import numpy as np
from scipy import ndimage

_EDGE_SHARE = 0.2
_REACH = 3
"""In pixels. Further from any edge, all places are alike."""
_LEAST_PIECE = 0.002
"""Edges that cover less of the picture are grain."""
_JOINING_BLUR = 0.7
"""In pixels. It joins the two edges of a thin joint."""


def edge_distance(style: np.ndarray) -> np.ndarray:
    """Return `(height, width)` from 0 to 1, for floats of at most a few hundred pixels a side."""
    planes = np.moveaxis(style, -1, 0)
    strength = sum(ndimage.gaussian_gradient_magnitude(plane, 1.0) ** 2 for plane in planes)
    strength = ndimage.gaussian_filter(strength, _JOINING_BLUR)
    pieces, _ = ndimage.label(strength > np.quantile(strength, 1 - _EDGE_SHARE), np.ones((3, 3)))
    is_edge = (pieces > 0) & (np.bincount(pieces.ravel()) > _LEAST_PIECE * pieces.size)[pieces]
    if not is_edge.any():
        return np.zeros(style.shape[:2], np.float32)
    distances = ndimage.distance_transform_edt(~is_edge)
    return np.tanh(distances / min(2 * np.median(distances[~is_edge]), _REACH)).astype(np.float32)
