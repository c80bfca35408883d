"""Reconstructing an image from an NNF: by copying patch centres, or by patch voting."""

import numpy as np

from patchloom.native.compiling import kernel
from patchloom.native.simd import float4, lane, load4
from patchloom.native.threads import parallel_for


def copy_centres(atlas: np.ndarray, nnf: np.ndarray) -> np.ndarray:
    """Give each pixel the centre of its match, and zero if it has none."""
    image = atlas.reshape(-1, *atlas.shape[2:])[nnf]
    image[nnf < 0] = 0
    return image


def vote(
    atlas: np.ndarray,
    nnf: np.ndarray,
    radius: int,
    sigma: float = np.inf,
    wrap: bool = False,
    dtype: type = np.float32,
) -> np.ndarray:
    """Give each pixel the mean of what the patches that cover it say, and zero if none does.

    Parameters
    ----------
    atlas
        `(height, width, channels)` from `Source.atlas`.
    radius
        No larger than the source's.
    sigma
        A patch's say falls off from its centre as a Gaussian this many pixels wide.
    dtype
        The result's: float32, or an unsigned integer to round to.
    """
    channels = atlas.shape[2]
    if channels % 4:
        padded = np.zeros((*atlas.shape[:2], channels + -channels % 4), np.float32)
        padded[..., :channels] = atlas
    else:
        padded = np.ascontiguousarray(atlas, np.float32)
    falloff = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2).astype(np.float32)
    margins = np.pad(nnf, radius, "wrap") if wrap else np.pad(nnf, radius, constant_values=-1)
    result: np.ndarray = np.empty((*nnf.shape, channels), dtype)
    rounding = 0.0 if result.dtype.kind == "f" else 0.5

    def rows(start: int, stop: int) -> None:
        _vote_rows(
            padded, margins[start : stop + 2 * radius], falloff, rounding, result[start:stop]
        )

    parallel_for(rows, len(nnf), 16)
    return result


@kernel
def _vote_rows(
    atlas: np.ndarray, nnf: np.ndarray, falloff: np.ndarray, rounding: float, result: np.ndarray
) -> None:
    """`nnf` has a margin of the patches' radius all round."""
    height, width, channels = result.shape
    side = len(falloff)
    stride = atlas.shape[1]
    for y in range(height):
        for x in range(width):
            for group in range(0, channels, 4):
                accum = float4(0, 0, 0, 0)
                weights = np.float32(0)
                for dy in range(side):
                    line = nnf[y + dy, x:]
                    shift = (side // 2 - dy) * stride + side // 2
                    row_sum = float4(0, 0, 0, 0)
                    row_weight = np.float32(0)
                    for dx in range(side):
                        if line[dx] >= 0:
                            at = (line[dx] + shift - dx) * atlas.shape[2] + group
                            row_sum = row_sum + load4(atlas, at) * falloff[dx]
                            row_weight = row_weight + falloff[dx]
                    accum = accum + row_sum * falloff[dy]
                    weights = weights + row_weight * falloff[dy]
                mean = accum / max(weights, 1e-30) + rounding
                for channel in range(min(4, channels - group)):
                    result[y, x, group + channel] = lane(mean, channel)
