"""Blurring within a mask, and the fine detail that this takes away."""

import numpy as np
from scipy import ndimage

_SHADING_REMOVED = np.float32(0.9)
"""The rest still tells plain surfaces apart."""


def blur_within(image: np.ndarray, weights: np.ndarray, sigma: float) -> np.ndarray:
    """Blur `(height, width, channels)`, with pixels counting by their `(height, width)` weights."""
    weighted = np.dstack([image * weights[..., None], weights])
    blurred = ndimage.gaussian_filter(weighted, (sigma, sigma, 0), truncate=2.5)
    return blurred[..., :-1] / np.maximum(blurred[..., -1:], np.float32(1e-4))


def remove_shading(image: np.ndarray, weights: np.ndarray, sigma: float) -> np.ndarray:
    """Keep mostly what is finer than a blur, since a flash or a sheen moves with the camera."""
    return image - _SHADING_REMOVED * blur_within(image, weights, sigma)
