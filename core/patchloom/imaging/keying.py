"""Difference keying: an object's alpha against a clean plate, or against a plain background."""

import numpy as np
from scipy import ndimage

from patchloom.imaging.matting import remove_small_components
from patchloom.imaging.morphology import dilate

_LEAST_DIFFERENCE = 0.045
"""The threshold on the distance of colours, where the noise asks for no higher one."""
_PLAIN = 0.05
_PLAIN_SHARE = 0.75
"""A background is plain if this share of the border is within `_PLAIN` of a smooth gradient."""
_INLIER_SHARE = 0.6
"""The object may cover the rest of the border."""
_OPAQUE = 0.8
"""A pixel that differs by this share of what the most solid one near it does is no mixture."""
_DEEPEST_SHADOW = 0.55
"""The plate's own colour, darkened down to this share, may be the object's shadow."""
_SHARP = 0.1
"""A shadow's edge changes that share by less than this per pixel, at `_USUAL_SIDE`."""
_USUAL_SIDE = 500
_NOISE_BLUR = 0.4
"""In pixels at `_USUAL_SIDE`: it takes out a sensor's grain, and keeps the outline."""
_BLACK_LEVEL = 0.02
"""Added to colours before they are divided, so that noise in the dark gives no gain."""
_NOISE_QUANTILE = 0.9
"""Of the border's errors. Twice that is rare, even for JPEG's blocks."""


def border_mask(shape: tuple[int, ...], parts: int) -> np.ndarray:
    """Return a frame whose width is the shorter side over `parts`."""
    border = np.ones(shape[:2], bool)
    inset = max(min(shape[:2]) // parts, 1)
    border[inset:-inset, inset:-inset] = False
    return border


def difference_key(
    difference: np.ndarray, noise: float, reach: int = 2
) -> tuple[np.ndarray, np.ndarray]:
    """From each pixel's distance to the background, return alpha and a mask of the pure colours.

    Along the outline a pixel is a mix, of the background and the most solid colour within `reach`.
    """
    inside = ~dilate(difference < noise, 1)
    if not inside.any():
        return (difference > noise).astype(np.float32), inside
    least = max(2 * noise, np.median(difference[inside]) / 2)  # JPEG rings around an outline.
    solid = np.maximum(ndimage.maximum_filter(difference, 2 * reach + 1), least)
    ramp = np.clip((difference - noise) / (_OPAQUE * solid - noise), 0, 1)
    alpha = np.where(inside & (difference > 2 * noise), 1, ramp)
    return alpha, (alpha == 1) & ((difference > _OPAQUE * solid) | ~dilate(~inside, reach))


def fit_plain_background(colours: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return the smooth gradient that a picture's border shows, and its noise; if it shows one."""
    y, x = np.indices(colours.shape[:2], np.float32) / max(colours.shape[:2])
    terms = np.dstack([np.ones_like(x), x, y, x * y, y * y])
    border = border_mask(colours.shape, 50)
    border[len(border) // 2 :] = border[len(border) // 2]  # The object may stand on the lower edge.
    seen = colours[border]
    errors = np.abs(seen - np.median(seen, axis=0)).max(axis=1)
    for _ in range(4):
        inliers = errors <= max(np.quantile(errors, _INLIER_SHARE), _PLAIN)
        gradient = np.linalg.lstsq(terms[border][inliers], seen[inliers], rcond=1e-4)[0]
        errors = np.abs(seen - terms[border] @ gradient).max(axis=1)
    if np.mean(errors < _PLAIN) < _PLAIN_SHARE:
        return None
    return terms @ gradient, _PLAIN + 2 * np.quantile(errors[errors < _PLAIN], _NOISE_QUANTILE)


def difference_mask(pixels: np.ndarray, plate: np.ndarray) -> np.ndarray:
    """Return uint8 alpha for uint8 pictures of one size. Exposure may differ between the two."""
    zoom = max(max(pixels.shape) / _USUAL_SIDE, 1)
    sigmas = _NOISE_BLUR * zoom, _NOISE_BLUR * zoom, 0
    photo, empty = (
        ndimage.gaussian_filter(p[..., :3] / np.float32(255), sigmas) for p in (pixels, plate)
    )
    ratios = (photo[::3, ::3] + _BLACK_LEVEL) / (empty[::3, ::3] + _BLACK_LEVEL)
    border = border_mask(ratios.shape, 8)
    gain = np.median(ratios[border], axis=0)
    empty = np.minimum((empty + _BLACK_LEVEL) * gain - _BLACK_LEVEL, 1)
    difference = np.linalg.norm(photo - empty, axis=2)
    noise = max(3 * float(np.median(difference[::3, ::3][border])), _LEAST_DIFFERENCE)

    shade = (np.sum(photo * empty, axis=2) + 1e-3) / (np.sum(empty * empty, axis=2) + 1e-3)
    off_colour = np.linalg.norm(photo - shade[..., None] * empty, axis=2)
    soft = np.hypot(*np.gradient(shade)) * zoom < _SHARP if min(shade.shape) > 1 else True
    shadowy = (off_colour < noise) & (shade > _DEEPEST_SHADOW) & (shade <= 1) & soft
    # Only what fades into the unchanged plate is a shadow: a grey part of the object has an edge.
    same = difference < noise
    solid = ~ndimage.binary_propagation(same, mask=same | shadowy)
    solid = remove_small_components(ndimage.binary_opening(solid))
    edge = solid & ~ndimage.binary_erosion(solid, iterations=round(zoom), border_value=1)
    alpha, _ = difference_key(difference * solid, noise, round(zoom))
    return (solid & ~(edge & (alpha < 0.5))).astype(np.uint8) * np.uint8(255)
