"""Telling a tree's habit from its picture, and its wood from its leaves."""

import numpy as np
from scipy import ndimage

from patchloom.imaging.colour_spaces import to_lab
from patchloom.tree.growth.palm import find_apex
from patchloom.tree.silhouette import Silhouette, Trunk, shrink

_CELLS = 160
_OPEN_COVER = 0.65
"""The mean cover around a pixel of a bare crown is less."""
_LEAF_CHROMA = 14.0
"""In CIELAB: how far toward green, or from the bark's hue, the colour of leaves lies."""
_PALM_STEM = 0.3
"""Of the height: a palm's bare stem is longer."""
_RADIAL = 1.35
"""A palm's outline changes this many times more around its apex than away from it."""
_CONE_TOP = 0.45
"""The mean width of a conifer's upper half is less than this share of its greatest."""
_CONE_BASE = 0.4
"""A conifer is widest in this lowest share of its crown."""
_BINS = 12
"""Of each channel, in the histograms of bark's and leaves' colours."""
_WOOD_ODDS = 4.0
"""A colour so many times more common on the trunk than in the crown is wood."""


def find_crown(alpha: np.ndarray, trunk: Trunk) -> np.ndarray:
    """Return the alpha of all but the bare trunk."""
    crown = alpha.copy()
    offsets = np.abs(np.arange(len(alpha))[:, None] - trunk.middles)
    crown[:, : len(trunk.middles)] *= offsets > trunk.radii + 1
    return crown


def find_habit(picture: Silhouette, trunk: Trunk) -> str:
    crown = find_crown(picture.alpha, trunk)
    if crown.sum() < 0.05 * picture.alpha.sum():
        return "bare"
    small = shrink(crown, max(crown.shape) / _CELLS)
    cover = np.average(ndimage.gaussian_filter(small, _CELLS / 40, mode="constant"), weights=small)
    mean = np.average(picture.colours.reshape(-1, 3), axis=0, weights=crown.ravel())
    leaf, bark = to_lab(np.array([mean, trunk.colour]))[:, 1:]
    is_leafy = leaf[0] < -_LEAF_CHROMA / 2 or np.linalg.norm(leaf - bark) > _LEAF_CHROMA
    if cover < _OPEN_COVER and not is_leafy:
        return "bare"
    has_stem = len(trunk.middles) > _PALM_STEM * crown.shape[1]
    if has_stem and find_apex(crown)[1] > _RADIAL:
        return "palm"
    widths = ndimage.uniform_filter1d(small.sum(axis=0), 5)
    widths = widths[np.argmax(widths > 0.2 * widths.max()) :]
    is_cone = widths[len(widths) // 2 :].mean() < _CONE_TOP * widths.max()
    return "conifer" if is_cone and widths.argmax() < _CONE_BASE * len(widths) else "broadleaf"


def find_wood(picture: Silhouette, trunk: Trunk) -> np.ndarray:
    """Return the alpha of a leafy tree's pixels that are the trunk, or have its colours."""
    crown = find_crown(picture.alpha, trunk)
    levels = (picture.colours * _BINS).astype(int).clip(0, _BINS - 1)
    bins = levels @ (_BINS**2, _BINS, 1)
    bark, leaves = (
        ndimage.gaussian_filter(
            np.bincount(bins.ravel(), weights.ravel(), _BINS**3).reshape((_BINS,) * 3), 0.7
        ).ravel()
        / (weights.sum() + 1e-9)
        for weights in (picture.alpha - crown, crown)
    )
    is_wood = (bark > _WOOD_ODDS * leaves)[bins]
    is_wood = ndimage.uniform_filter(is_wood * crown, 3) > 0.5 * ndimage.uniform_filter(crown, 3)
    return picture.alpha - crown * ~is_wood
