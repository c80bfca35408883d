"""Learning a picture's filters with an autoencoder of one hidden layer."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_STEPS = 400
_BATCH = 256
_RATE = 0.004
"""Adam's, over `_STEPS` steps of `_BATCH` patches."""
_MOMENTUM = 0.9
_SQUARE_MOMENTUM = 0.99
"""Adam's two decays. The second is short, since there are few steps."""


def patches_of(image: np.ndarray, side: int, wrap: bool = False) -> np.ndarray:
    """Return a view of `(height, width, channels)` as `(height, width, channels, side, side)`."""
    margins = [(side // 2, side // 2)] * 2 + [(0, 0)]
    padded = np.pad(image, margins, "wrap") if wrap else np.pad(image, margins)
    return sliding_window_view(sliding_window_view(padded, side, 0), side, 1)


def reconstruction(patches: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the mean squared error and its gradient. `weights` stacks the encoder and decoder."""
    encoder, decoder = weights
    hidden = np.maximum(patches @ encoder, 0)
    errors = hidden @ decoder.T - patches
    slopes = errors * (2 / len(patches))
    gradient = np.stack([patches.T @ ((slopes @ decoder) * (hidden > 0)), slopes.T @ hidden])
    return float((errors**2).sum() / len(patches)), gradient


def learn_filters(
    image: np.ndarray, side: int, count: int, rng: np.random.Generator, wrap: bool = False
) -> np.ndarray:
    """Return `(channels * side * side, count)` filters of unit length, trained by Adam."""
    patches = patches_of(image, side, wrap)
    busy = np.argwhere(patches[..., side // 2, side // 2].any(axis=2) | ~image.any())
    size = patches[0, 0].size
    weights = np.stack(
        [rng.normal(0, 1 / np.sqrt(size + count), (size, count)).astype(np.float32)] * 2
    )
    mean = np.zeros_like(weights)
    square = np.zeros_like(weights)
    for step in range(1, _STEPS + 1):
        rows, columns = busy[rng.integers(len(busy), size=_BATCH)].T
        _, gradient = reconstruction(patches[rows, columns].reshape(_BATCH, size), weights)
        mean = _MOMENTUM * mean + (1 - _MOMENTUM) * gradient
        square = _SQUARE_MOMENTUM * square + (1 - _SQUARE_MOMENTUM) * gradient**2
        weights -= (
            _RATE
            * np.sqrt(1 - _SQUARE_MOMENTUM**step)
            / (1 - _MOMENTUM**step)
            * mean
            / (np.sqrt(square) + 1e-8)
        )
    return weights[0] / np.linalg.norm(weights[0], axis=0)
