"""Taking uneven light out of a photo of a flat material.

As in Retinex, what changes smoothly is light and what has a sharp edge is the material. Light also
changes contrast, most of all in a highlight, so contrast is evened out as a function of the light.

Horn, "Determining lightness from an image", 1974, doi:10.1016/0146-664X(74)90022-7.
"""

import math

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import from_float, has_alpha, resize, to_float, to_linear, to_srgb
from patchloom.imaging.poisson import blur, forward_differences, integrate
from patchloom.native.threads import parallel_for, parallel_map

_THUMBNAIL_AREA = 112**2
_SMOOTHNESS = 0.05
"""The σ of the light, as a share of the picture's mean side."""
_EDGE = 4.0
"""A step is a mark's edge if it stands out from those around it by this many median deviations."""
_FAINT_EDGE = 0.5
_LEAST_EDGE = 0.014
_LEAST_MARK = 0.008
"""As a share of the picture. Smaller ones hardly change the light's estimate."""
_EDGE_WIDTH = 17
_SHARP = 1.7
"""An edge is sharp if a narrow blur leaves it this much steeper than a wide one."""
_BLACK = 0.03
"""Added to sRGB values before their logarithm."""
_GAIN_RANGE = (0.4, 4.0)
_CLIPPED = 0.98
_MOST_CLIPPED = 0.25
_GLARE = 0.7
"""Where the logarithm of the light exceeds its median by this much, the material is washed out."""
_SHEEN = 0.2
"""From this excess on, a tint is taken for a reflection's."""
_UNEVEN = 0.05
"""The spread of the logarithm of the light from which a photo needs evening."""
_OPEN = (False, False)
_TREND_SHARE = 0.6
"""Of the large scales' variance. Less is the pattern's own."""
_WHOLLY_ALLOWED = 0.99
"""A thumbnail's pixel that covers no barred one."""
_LEAST_WITHOUT_GLARE = 0.3
"""Where less would be left, the glare is the material."""
_CLIPPED_BLUR = 1.5
_BURNT_RATIO = 2.5
"""Where many pixels nearby are clipped, a smaller excess of light is glare already."""
_LEAST_KNOT_WIDTH = 0.04
"""In the logarithm of light, so that even light is not cut into noisy bins."""


def _encode_srgb(image: np.ndarray) -> np.ndarray:
    colours = to_float(image[..., : image.shape[2] - has_alpha(image)])
    return to_srgb(colours.clip(0)) if image.dtype.kind == "f" else colours


def _thumbnail(values: np.ndarray) -> np.ndarray:
    shrink = min(math.sqrt(_THUMBNAIL_AREA / values[..., 0].size), 1)
    height, width = (max(round(side * shrink), 1) for side in values.shape[:2])
    return resize(values, width, height)


def _light(small: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the smooth part of a thumbnail of logarithms."""
    sigma = _SMOOTHNESS * math.sqrt(known.size)
    is_mark = _mark_edges(small) | ndimage.binary_dilation(~known)

    def channel(plane: np.ndarray) -> np.ndarray:
        steps = forward_differences(plane, _OPEN)
        for axis, gradient in enumerate(steps):
            inner = np.s_[:-1] if axis == 0 else np.s_[:, :-1]
            if gradient[inner].size:
                gradient[inner] = _smooth_gradients(gradient[inner], ~is_mark[inner], sigma)
        return integrate(steps[0], steps[1], _OPEN, 1e4)

    return _keep_colour(np.dstack([channel(plane) for plane in np.moveaxis(small, -1, 0)]))


def _keep_colour(light: np.ndarray) -> np.ndarray:
    """Leave only the tint that follows the brightness, as a lamp's does, or drifts steadily.

    Other changes of colour are the material's own, except in a highlight.
    """
    level = light.mean(axis=2, keepdims=True)
    centred = (level - level.mean()).ravel()
    y, x = (np.indices(light.shape[:2]) / max(light.shape)).reshape(2, -1)
    terms = np.column_stack([np.ones_like(x), x, y, centred, centred**2])
    tints = (light - level).reshape(len(x), -1)
    fitted = level + (terms @ np.linalg.lstsq(terms, tints, rcond=None)[0]).reshape(light.shape)
    sheen = ((level - np.median(level)) / _SHEEN).clip(0, 1)
    return sheen * light + (1 - sheen) * fitted


def _mark_edges(small: np.ndarray) -> np.ndarray:
    """Return the edges that stay steps when blurred, as specks do not, are sharp, and enclose."""
    fine = _unusual_gradient(small, 1.0)
    coarse = _unusual_gradient(small, 3.0)
    limit = max(_EDGE * np.median(coarse), _LEAST_EDGE)
    # With hysteresis, so that grain does not break an edge.
    is_strong = ndimage.binary_opening(coarse > limit, np.ones((3, 3)))
    is_step = ndimage.binary_propagation(is_strong, mask=coarse > _FAINT_EDGE * limit)
    is_sharp = ndimage.binary_dilation(is_step & (fine > _SHARP * coarse))
    edges = ndimage.binary_dilation(is_sharp)
    regions, _ = ndimage.label(~edges)
    regions[(np.bincount(regions.ravel()) < _LEAST_MARK * regions.size)[regions]] = 0
    highest = ndimage.maximum_filter(regions, _EDGE_WIDTH)
    lowest = ndimage.minimum_filter(np.where(regions, regions, regions.max()), _EDGE_WIDTH)
    return edges & (highest > lowest)


def _unusual_gradient(small: np.ndarray, sigma: float) -> np.ndarray:
    """Return how far the gradient after a blur is from the median of those in line with it."""
    squares = np.zeros(small.shape[:2], np.float32)
    for plane in np.moveaxis(ndimage.gaussian_filter(small, (sigma, sigma, 0)), -1, 0):
        for axis, steps in enumerate(forward_differences(plane, _OPEN)):
            squares += np.square(steps - ndimage.median_filter(steps, (1, 31) if axis else (31, 1)))
    return np.sqrt(squares / small.shape[2])


def _smooth_gradients(steps: np.ndarray, trusted: np.ndarray, sigma: float) -> np.ndarray:
    """Blur twice, the second time what the first left, so that a highlight keeps its peak."""
    weights = trusted.astype(np.float32)
    nearby = blur(steps * weights, sigma) / np.maximum(blur(weights, sigma), 1e-3)
    steps = np.where(trusted, steps, nearby)
    first = blur(steps, sigma)
    return first + blur(steps - first, sigma)


def has_uneven_light(image: np.ndarray) -> bool:
    """Tell whether one smooth rise or fall of brightness dominates a photo's large scales."""
    step = 1 + max(image.shape[:2]) // 512
    small = _thumbnail(np.log(_encode_srgb(image[::step, ::step]) + _BLACK)).mean(axis=2)
    y, x = (np.indices(small.shape) / max(small.shape)).reshape(2, -1)
    terms = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    broad = blur(small, _SMOOTHNESS * math.sqrt(small.size)).ravel()
    trend = terms @ np.linalg.lstsq(terms, broad, rcond=None)[0]
    return bool(trend.std() > _UNEVEN and trend.var() > _TREND_SHARE * broad.var())


def even_light(image: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a picture at its mean brightness and contrast all over, and where it is not glare."""
    height, width = allowed.shape
    colours = _encode_srgb(image)
    logs = np.log(colours + np.float32(_BLACK))
    small = _thumbnail(logs)
    known = _thumbnail(allowed[..., None].astype(np.float32))[..., 0] > _WHOLLY_ALLOWED
    known |= not known.any()
    light = _light(small, known)
    level = light.mean(axis=2)
    is_clipped = (colours.min(axis=2) > _CLIPPED) & (image.dtype.kind != "f")
    usable = known & ~_glare(level, _thumbnail(is_clipped[..., None].astype(np.float32))[..., 0])
    usable = usable if usable.mean() > _LEAST_WITHOUT_GLARE * known.mean() else known

    # Contrast is that of the finest detail, which no mark and no light dominates.
    grey = colours.mean(axis=2)
    brightness = _thumbnail(grey[..., None])[..., 0] + _BLACK
    steps = np.hypot(*forward_differences(grey, _OPEN))
    detail = _thumbnail(steps[..., None])[..., 0]
    base = (small - light)[usable].mean(axis=0)
    target = np.exp(small[usable]).mean(axis=0)
    evened = np.exp(small - light - base).mean(axis=2) * target.mean()
    contrast = _by_light(detail / brightness, level, usable)
    gains = detail[known].mean() / np.maximum(contrast * evened[usable].mean(), 1e-6)
    gains = gains.clip(*_GAIN_RANGE) if detail[known].any() else np.ones_like(gains)
    fields = np.dstack([light + base, gains]).astype(np.float32)
    planes = parallel_map(
        lambda c: resize(fields[..., c, None], width, height), range(fields.shape[2])
    )
    result = image.copy()

    def rows(start: int, stop: int) -> None:
        *shading, gain = (plane[start:stop] for plane in planes)
        values = target * np.exp((logs[start:stop] - np.dstack(shading)) * gain) - _BLACK
        values = to_linear(values.clip(0)) if image.dtype.kind == "f" else values
        result[start:stop, :, : len(target)] = from_float(values, image.dtype)

    parallel_for(rows, height, 64)
    is_glare = (known & ~usable)[..., None].astype(np.float32)
    return result, allowed & (resize(is_glare, width, height)[..., 0] < 0.5)


def _glare(level: np.ndarray, clipped: np.ndarray) -> np.ndarray:
    """Return where a highlight is burnt out or nearly so. A white material is not."""
    excess = level - np.median(level)
    is_burnt = (ndimage.gaussian_filter(clipped, _CLIPPED_BLUR) > _MOST_CLIPPED) & (
        excess > _GLARE / _BURNT_RATIO
    )
    return ndimage.binary_dilation(is_burnt, iterations=4) | (excess > _GLARE)


def _by_light(values: np.ndarray, level: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Return a smooth function of the light that follows `values`."""
    knots = np.linspace(level[usable].min(), level[usable].max() + 1e-6, 12)
    width = max(knots[1] - knots[0], _LEAST_KNOT_WIDTH)
    weights = np.exp(-0.5 * np.square((level[usable] - knots[:, None]) / width)) + 1e-12
    return np.interp(level, knots, weights @ values[usable] / weights.sum(axis=1))
