"""Making a picture from a field."""

import numpy as np

from patchloom.native.compiling import kernel
from patchloom.native.simd import float4, load4, store
from patchloom.native.threads import in_spans


def copy(atlas: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Give each pixel the centre of its match, and zero if it has none."""
    picture = atlas.reshape(-1, *atlas.shape[2:])[field]
    picture[field < 0] = 0
    return picture


def vote(atlas: np.ndarray, field: np.ndarray, radius: int, sigma: float = np.inf) -> np.ndarray:
    """Give each pixel the mean of what the patches that cover it say, and zero if none does.

    Parameters
    ----------
    atlas
        `(height, width, channels)` from `Source.atlas`. The result is float32.
    radius
        No larger than the source's.
    sigma
        A patch's say falls off from its centre as a Gaussian this many pixels wide.
    """
    channels = atlas.shape[2]
    padded = np.pad(atlas, ((0, 0), (0, 0), (0, -channels % 4))) if channels % 4 else atlas
    falloff = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2).astype(np.float32)
    result = np.empty((*field.shape, padded.shape[2]), np.float32)
    in_spans(
        _vote_rows, len(field), 32, np.ascontiguousarray(padded, np.float32), field, falloff, result
    )
    return result[..., :channels]


@kernel
def _vote_rows(
    start: int,
    stop: int,
    atlas: np.ndarray,
    field: np.ndarray,
    falloff: np.ndarray,
    result: np.ndarray,
) -> None:
    height, width, channels = result.shape
    radius = len(falloff) // 2
    for y in range(start, stop):
        for x in range(width):
            for group in range(0, channels, 4):
                summed, weights = float4(0, 0, 0, 0), np.float32(0)
                for dy in range(-min(radius, y), min(radius, height - 1 - y) + 1):
                    for dx in range(-min(radius, x), min(radius, width - 1 - x) + 1):
                        centre = field[y + dy, x + dx]
                        if centre >= 0:
                            weight = falloff[radius + dy] * falloff[radius + dx]
                            pixel = centre - dy * atlas.shape[1] - dx
                            summed = summed + load4(atlas, pixel * channels + group) * weight
                            weights += weight
                store(result, (y * width + x) * channels + group, summed / max(weights, 1e-30))
