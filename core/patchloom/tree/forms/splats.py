"""A tree as Gaussian splats: a round one for each voxel that light reaches."""

import numpy as np
from scipy import ndimage

from patchloom.geometry.splats.cloud import (
    COLOUR,
    LOG_SCALES,
    LOGIT,
    PLACE,
    ROTATION,
    Splats,
    row_length,
)
from patchloom.tree.volume import Tree

_RADIUS = 0.42
"""A standard deviation in voxels, at which a splat covers about a voxel's face."""
_OPAQUE = 2.0
"""The optical depth of a voxel that hides its neighbour."""
_FAINTEST = 0.02
"""The optical depth of a voxel that is worth a splat."""
_MOST_OPACITY = 0.98
"""Keeps the logit finite."""


def tree_splats(tree: Tree) -> Splats:
    optical_depth = tree.density * np.float32(tree.spacing)
    is_buried = ndimage.minimum_filter(optical_depth > _OPAQUE, 3, mode="constant")
    shown = (optical_depth > _FAINTEST) & ~is_buried
    opacity = np.minimum(1 - np.exp(-optical_depth[shown]), _MOST_OPACITY)
    rows = np.zeros((len(opacity), row_length(0)), np.float32)
    rows[:, PLACE] = tree.origin + np.argwhere(shown) * tree.spacing
    rows[:, LOGIT] = np.log(opacity / (1 - opacity))
    rows[:, LOG_SCALES] = np.log(_RADIUS * tree.spacing)
    rows[:, ROTATION] = (1, 0, 0, 0)
    rows[:, COLOUR] = tree.colours[shown] / 255
    return Splats(rows)
