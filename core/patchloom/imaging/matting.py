"""From a rough binary mask to a clean one, and to an alpha matte."""

import numpy as np
from scipy import ndimage

_MIN_COMPONENT = 0.02
"""Pieces below this fraction of the largest one's area are noise."""
_BAND = 2
"""Pixels on each side of an outline that may be mixtures."""
_CLEAR = 0.15
_OPAQUE = 0.85
_MIN_HOLE = 0.05
"""Against that. A real gap, as in a handle, may be far smaller than a real piece."""
_THIN_WEIGHT = 0.02
"""Of a pixel in the band against one beyond it, in the object's colour."""
_GAP_WEIGHT = 0.002
"""The same for the background's, which a narrow gap shows only in the band."""


def remove_small_components(mask: np.ndarray) -> np.ndarray:
    """Drop the pieces that are tiny beside the largest, and close holes that are tinier still."""
    components, count = ndimage.label(mask)
    if not count:
        return mask
    areas = np.bincount(components.ravel())
    areas[0] = 0
    mask = (areas >= _MIN_COMPONENT * areas.max())[components]
    holes, _ = ndimage.label(~mask)
    return mask | (np.bincount(holes.ravel()) < _MIN_HOLE * _MIN_COMPONENT * areas.max())[holes]


def unmix(
    colours: np.ndarray,
    front: np.ndarray,
    back: np.ndarray,
    prior: np.ndarray | float = 0.0,
    prior_variance: float = 1e-9,
) -> np.ndarray:
    """Solve the compositing equation by least squares, and return the front's unclipped share.

    Where the squared distance of the two colours is below `prior_variance`, it tends to `prior`.
    """
    contrast = front - back
    projection = np.einsum("...c,...c->...", colours - back, contrast) + prior_variance * prior
    return projection / (np.square(contrast).sum(axis=-1) + prior_variance)


def matte_outline(mask: np.ndarray, colours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unmix the pixels along an outline, between the colours just inside and just outside it.

    Returns alpha, and what to add to the float32 `colours` to take the background out of them.
    """
    alpha = mask.astype(np.float32)
    change = np.zeros_like(colours)
    inner = ndimage.binary_erosion(mask, iterations=_BAND, border_value=1)
    outer = ~ndimage.binary_dilation(mask, iterations=_BAND)
    band = ~(inner | outer)
    # A thin part has no inside, so its own colours stand in.
    weights = (
        np.maximum(inner, _THIN_WEIGHT * (mask + 4 * ndimage.binary_erosion(mask))),
        outer + _GAP_WEIGHT * ~mask,
    )
    front, back = (_mean_nearby(colours, each, band) for each in weights)
    seen = colours[band]
    contrast = np.square(front - back).sum(axis=1)
    share = unmix(seen, front, back)
    # What lies off the line between the two colours is no mixture of them.
    off = np.square(seen - back - share.clip(0, 1)[:, None] * (front - back)).sum(axis=1)
    confidence = contrast**2 / (contrast**2 + 1e-4 + (4 * off) ** 2)
    # The ends are cut off, since a shaded rim or a faint shadow is no mixture.
    opacity = np.clip((share - _CLEAR) / (_OPAQUE - _CLEAR), 0, 1)
    alpha[band] = confidence * opacity + (1 - confidence) * mask[band]
    spill = confidence * (1 - share.clip(0, 1))
    change[band] = spill[:, None] * (front - back)
    return alpha, change


def _mean_nearby(colours: np.ndarray, weights: np.ndarray, where: np.ndarray) -> np.ndarray:
    def blur(values: np.ndarray) -> np.ndarray:
        for _ in range(2):
            values = ndimage.uniform_filter(values, 2 * _BAND + 1)
        return values[where]

    weights = weights.astype(np.float32)
    sums = [blur(plane * weights) for plane in np.moveaxis(colours, -1, 0)]
    return np.column_stack(sums) / np.maximum(blur(weights), 1e-6)[:, None]
