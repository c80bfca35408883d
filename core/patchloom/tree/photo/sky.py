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
        is_bluest = colours[..., 2] > back[..., 2] - 0.03
        sky = sky | ((odds > 1) & (is_bluest | (roughness < _SMOOTH)))
        back = push_pull(colours, sky)
        solid = ((colours[..., 2] < _DARKER * back[..., 2]) | (odds < -3) & ~is_bluest) & ~sky
        if not solid.any():
            return np.zeros(sky.shape, np.float32), colours
    pure = solid & ~dilate(~solid, 1)
    front = push_pull(colours, pure + 0.02 * solid)
    way = front - back
    share = unmix(colours, front, back, prior_variance=1e-3)
    # A leaf in the sun lies off the line from sky to foliage, but lacks as much blue.
    share = np.maximum(share, (colours - back)[..., 2] / np.minimum(way[..., 2], -0.1))
    alpha = np.where(pure, 1, np.clip((share - _CLEAR) / (_OPAQUE - _CLEAR), 0, 1)) * ~sky
    mixed = np.where(dilate(alpha < 0.5, 1), share.clip(0, 1), 1)[..., None]
    unmixed = (colours - (1 - mixed) * back) / np.maximum(mixed, 0.05)
    trust = np.clip(2.5 * mixed - 1.25, 0, 1)
    return _despilled(alpha, (trust * unmixed + (1 - trust) * front).clip(0, 1), back)


def _despilled(
    alpha: np.ndarray, colours: np.ndarray, sky: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Twigs finer than a pixel never show their own colour, but no tree is blue (Vlahos)."""
    is_near_sky = np.clip(4 * ndimage.uniform_filter(1 - alpha, max(alpha.shape) // 16 + 1), 0, 1)
    ratios = colours[..., 2] / (colours[..., :2].max(axis=2) + 0.02)
    outer = ratios[alpha * is_near_sky > 0.5]
    own = np.quantile(outer, 0.3) if len(outer) else 1
    most = max(_MOST_BLUE, own + 0.2) - is_near_sky * np.clip(_MOST_BLUE - own - 0.05, 0, 0.3)
    ours, theirs = (c[..., 2] - most * c[..., :2].max(axis=2) for c in (colours, sky))
    spill = np.clip(ours / np.maximum(theirs, 0.1), 0, 0.7) * np.clip(10 * theirs - 1.5, 0, 1)
    clean = (colours - spill[..., None] * sky) / (1 - spill[..., None])
    clean = np.maximum(clean, 0.3 * colours.min(axis=2, keepdims=True))
    return (alpha * np.minimum(1.15 - spill, 1)).astype(np.float32), clean.clip(0, 1)


def _roughness(colours: np.ndarray) -> np.ndarray:
    down, across = np.gradient(colours, axis=(0, 1))
    return ndimage.uniform_filter(np.hypot(down, across).max(axis=2), 5)


def _open_sky(colours: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """Return the smooth regions that touch the upper border, unless they are green or dark."""
    _, green, blue = np.moveaxis(colours, -1, 0)
    smooth = (roughness < _SMOOTH) & (colours.max(axis=2) > 0.2)
    smooth &= (green < 1.1 * np.maximum(colours[..., 0], blue)) | (blue > 0.6)
    regions, count = ndimage.label(smooth)
    upper = len(regions) // 2
    touches = np.zeros(count + 1, bool)
    for edge in (regions[:4], regions[:upper, :4], regions[:upper, -4:]):
        touches[edge] = True
    touches &= np.bincount(regions.ravel()) > 0.001 * regions.size
    touches[0] = False
    sky = touches[regions]
    # A soft horizon may join smooth ground to the sky.
    return sky & (blue > 0.35 * np.median(blue[sky])) if sky.any() else sky
