"""Inpainting a wide hole from its rim inward, a layer at a time (onion peeling).

A block deep in a hole is matched on wide surroundings, which seldom occur twice. So the whole
copies at the rim count as known in the next round, and the rest is matched again, on those.
"""

import numpy as np
from scipy import ndimage

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.inpaint.directional_fill import (
    BackgroundEstimate,
    extrapolate_background,
)
from patchloom.extrapolate.inpaint.exemplar_fill import block_side, fill_from_exemplars
from patchloom.extrapolate.temporal.motion_mask import FreeSpace

_LAYERS = 3
"""The last takes all that is left."""


def inpaint(
    rgbd: RGBDFrame, holes: np.ndarray, tolerance: float, source: FreeSpace, seed: int
) -> BackgroundEstimate:
    """Inpaint a frame's holes in place. Return what their own rims tell of the background."""
    first = estimate = extrapolate_background(rgbd, holes, tolerance, source)
    distance = first.distance
    is_whole = fill_from_exemplars(rgbd, first, distance, seed)
    for layer in range(1, _LAYERS):
        is_deep = estimate.distance > block_side(holes)
        if not is_deep.any():
            break
        holes = np.zeros(holes.shape, bool)
        holes.ravel()[estimate.pixels] = is_deep | ~is_whole
        parts, count = ndimage.label(holes)
        labels = parts.ravel()[estimate.pixels]
        has_depth = np.bincount(labels[is_deep], minlength=count + 1) > 0
        is_open = has_depth[labels]  # A narrow hole is finished.
        holes.ravel()[estimate.pixels] = is_open
        distance = distance[is_open]
        estimate = extrapolate_background(rgbd, holes, tolerance, source)
        is_whole = fill_from_exemplars(rgbd, estimate, distance, seed + layer)
    return first
