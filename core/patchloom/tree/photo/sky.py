"""Matting what stands against a sky, which may have clouds and a gradient.

Sky is smooth, reaches the top of the picture, and is brighter in blue than wood and leaves are. The
blue channel is also what parts a canopy from the sky in hemispherical photography.
"""

import numpy as np
from scipy import ndimage

from patchloom.imaging.colour_model import Palette, log_likelihoods
from patchloom.imaging.image import to_bytes
from patchloom.imaging.matting import unmix
from patchloom.imaging.morphology import dilate
from patchloom.patches.pyramid import push_pull

_SMOOTH = 0.018
"""The mean change of colour from pixel to pixel in a sky, at most."""
_LEAST_SKY = 0.02
"""Of the picture."""
_DARKER = 0.62
"""What has less than this share of the nearby sky's blue is no sky."""
_CLEAR = 0.12
_OPAQUE = 0.8
"""Shares of the way from the sky's colour to the tree's."""
_MOST_BLUE = 0.88
"""A tree's blue over its red or green. Near the sky, its own foliage sets the limit."""
_UNMIXED_SLOPE = 2.5
_UNMIXED_OFFSET = 1.25
"""Unmixing amplifies noise, so it counts from an alpha of a half, and in full from 0.9."""
_BLUE_SLACK = 0.03
"""A cloud has the sky's blue, to within this."""
_MIXED_WEIGHT = 0.02
"""Of a pixel on the outline against one inside, in the tree's colour."""
_LEAST_BLUE_STEP = -0.1
"""From the sky to the tree. A smaller one would amplify noise."""
_LEAST_SHARE = 0.05
"""Bounds the division by a pixel's share of tree."""
_BLACK_LEVEL = 0.02
"""Keeps the ratio of a dark pixel from being noise."""
_FOLIAGE_QUANTILE = 0.3
"""The outer foliage's least blue pixels have no sky in them."""
_BLUE_FOLIAGE_MARGIN = 0.2
"""A blue spruce may be this much bluer than those."""
_OUTLINE_MARGIN = 0.05
_MOST_TIGHTENING = 0.3
"""Near the sky, the limit falls to just above the foliage's own blue."""
_LEAST_SKY_BLUE = 0.1
_MOST_SPILL = 0.7
"""These bound the share of sky that is taken out of a twig."""
_GREY_SKY = 1.5
"""A sky with less excess of blue, in tenths, spills nothing that can be told from the tree."""
_DARKEST = 0.3
"""Of a pixel's weakest channel, so that despilling leaves no black."""
_SPILL_ALLOWANCE = 1.15
"""A little spill is light from the sky, and leaves the pixel opaque."""
_DARKEST_SKY = 0.2
"""Shade under a crown is smooth too."""
_GREENEST_SKY = 1.1
_BRIGHT_BLUE = 0.6
"""A lawn is smooth too, but green and poor in blue."""
_LEAST_BLUE_SHARE = 0.35
"""Of the sky's median."""


def matte_against_sky(
    colours: np.ndarray, palette: Palette
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the alpha and the unmixed colours of all but the sky, or `None` if there is no sky."""
    roughness = _roughness(colours)
    sky = _open_sky(colours, roughness)
    if sky.mean() < _LEAST_SKY:
        return None
    bins = palette.indices(to_bytes(colours))
    back = push_pull(colours, sky)
    solid = (colours[..., 2] < _DARKER * back[..., 2]) & ~sky
    if not solid.any():
        return np.zeros(sky.shape, np.float32), colours
    # Clouds and the sky between branches are found by colour, as in GrabCut.
    for _ in range(2):
        odds = (log_likelihoods(palette, bins[sky]) - log_likelihoods(palette, bins[solid]))[bins]
        is_bluest = colours[..., 2] > back[..., 2] - _BLUE_SLACK
        sky = sky | ((odds > 1) & (is_bluest | (roughness < _SMOOTH)))
        back = push_pull(colours, sky)
        solid = ((colours[..., 2] < _DARKER * back[..., 2]) | (odds < -3) & ~is_bluest) & ~sky
        if not solid.any():
            return np.zeros(sky.shape, np.float32), colours
    pure = solid & ~dilate(~solid, 1)
    front = push_pull(colours, pure + _MIXED_WEIGHT * solid)
    way = front - back
    share = unmix(colours, front, back, prior_variance=1e-3)
    # A leaf in the sun lies off the line from sky to foliage, but lacks as much blue.
    share = np.maximum(share, (colours - back)[..., 2] / np.minimum(way[..., 2], _LEAST_BLUE_STEP))
    alpha = np.where(pure, 1, np.clip((share - _CLEAR) / (_OPAQUE - _CLEAR), 0, 1)) * ~sky
    mixed = np.where(dilate(alpha < 0.5, 1), share.clip(0, 1), 1)[..., None]
    unmixed = (colours - (1 - mixed) * back) / np.maximum(mixed, _LEAST_SHARE)
    confidence = np.clip(_UNMIXED_SLOPE * mixed - _UNMIXED_OFFSET, 0, 1)
    return _despill(alpha, (confidence * unmixed + (1 - confidence) * front).clip(0, 1), back)


def _despill(
    alpha: np.ndarray, colours: np.ndarray, sky: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Twigs finer than a pixel never show their own colour, but no tree is blue (Vlahos)."""
    is_near_sky = np.clip(4 * ndimage.uniform_filter(1 - alpha, max(alpha.shape) // 16 + 1), 0, 1)
    ratios = colours[..., 2] / (colours[..., :2].max(axis=2) + _BLACK_LEVEL)
    outer = ratios[alpha * is_near_sky > 0.5]
    foliage_blue = np.quantile(outer, _FOLIAGE_QUANTILE) if len(outer) else 1
    most = max(_MOST_BLUE, foliage_blue + _BLUE_FOLIAGE_MARGIN) - is_near_sky * np.clip(
        _MOST_BLUE - foliage_blue - _OUTLINE_MARGIN, 0, _MOST_TIGHTENING
    )
    ours, theirs = (c[..., 2] - most * c[..., :2].max(axis=2) for c in (colours, sky))
    spill = np.clip(ours / np.maximum(theirs, _LEAST_SKY_BLUE), 0, _MOST_SPILL) * np.clip(
        10 * theirs - _GREY_SKY, 0, 1
    )
    clean = (colours - spill[..., None] * sky) / (1 - spill[..., None])
    clean = np.maximum(clean, _DARKEST * colours.min(axis=2, keepdims=True))
    return (alpha * np.minimum(_SPILL_ALLOWANCE - spill, 1)).astype(np.float32), clean.clip(0, 1)


def _roughness(colours: np.ndarray) -> np.ndarray:
    down, across = np.gradient(colours, axis=(0, 1))
    return ndimage.uniform_filter(np.hypot(down, across).max(axis=2), 5)


def _open_sky(colours: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """Return the smooth regions that touch the upper border, unless they are green or dark."""
    _, green, blue = np.moveaxis(colours, -1, 0)
    smooth = (roughness < _SMOOTH) & (colours.max(axis=2) > _DARKEST_SKY)
    smooth &= (green < _GREENEST_SKY * np.maximum(colours[..., 0], blue)) | (blue > _BRIGHT_BLUE)
    regions, count = ndimage.label(smooth)
    upper = len(regions) // 2
    touches = np.zeros(count + 1, bool)
    for edge in (regions[:4], regions[:upper, :4], regions[:upper, -4:]):
        touches[edge] = True
    touches &= np.bincount(regions.ravel()) > 0.001 * regions.size
    touches[0] = False
    sky = touches[regions]
    # A soft horizon may join smooth ground to the sky.
    return sky & (blue > _LEAST_BLUE_SHARE * np.median(blue[sky])) if sky.any() else sky
