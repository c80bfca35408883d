"""Taking a photo's large-scale sun and shade out of a tree's colours."""

import math

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import to_linear, to_srgb
from patchloom.tree.silhouette import Silhouette, find_trunk

_SCALE = 1 / 18
"""Of the tree's size: what changes more slowly than this is light, and the rest is leaves."""
_LONGEST_SIDE = 256
"""Light is smooth, so a larger picture is sampled."""
_MOST_GAIN = 3.0
_LIT = 0.6
"""The quantile of brightness that the whole crown is brought to."""
_LEAST_ALPHA = 0.1
"""A fainter pixel's colour is mostly its background's."""
_OPEN_DENSITY = 0.35
_DENSITY_RAMP = 0.3
"""Light is evened out from this density of foliage on, and in full this much above it."""


def remove_lighting(silhouette: Silhouette) -> Silhouette:
    """The bare trunk and the crown are evened out apart, so white bark stays white."""
    linear = to_linear(silhouette.colours)
    step = math.ceil(max(silhouette.alpha.shape) / _LONGEST_SIDE)
    alpha = silhouette.alpha[::step, ::step]
    brightness = linear[::step, ::step].mean(axis=2)
    gains = np.ones_like(alpha)
    bare = len(find_trunk(silhouette).middles) // step
    for rows in (np.s_[:, :bare], np.s_[:, bare:]):
        weights = alpha[rows]
        if not (weights > _LEAST_ALPHA).any():
            continue
        sums, totals = (
            ndimage.gaussian_filter(values, _SCALE * max(alpha.shape), mode="constant")
            for values in (weights * brightness[rows], weights)
        )
        light = (sums + 1e-3 * totals + 1e-12) / (totals + 1e-9)
        level = np.quantile(light[weights > _LEAST_ALPHA], _LIT)
        gains[rows] = np.clip(level / light, 1 / _MOST_GAIN, _MOST_GAIN)
    # Limbs in the open are darker than leaves by their own colour.
    density = ndimage.gaussian_filter(alpha, max(alpha.shape) / 40, mode="constant")
    gains[:, bare:] **= np.clip((density[:, bare:] - _OPEN_DENSITY) / _DENSITY_RAMP, 0, 1)
    gains = gains.repeat(step, axis=0).repeat(step, axis=1)[: len(linear), : linear.shape[1]]
    gains = np.minimum(gains, 1 / np.maximum(linear.max(axis=2), 1e-3))
    return Silhouette(silhouette.alpha, to_srgb(linear * gains[..., None]).clip(0, 1))
