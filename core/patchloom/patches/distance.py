"""The distance between two patches: the sum of their bytes' squared differences."""

import numpy as np

from patchloom.native import simd
from patchloom.native.compiling import inline
from patchloom.native.simd import load32

CHUNK = 32
"""Bytes per vector. A row's last vector reads past its end, and is masked."""
NO_LIMIT = 2**62

_TAIL_MASKS = np.repeat(np.array([255, 0], np.uint8), CHUNK)


def flatten_padded(features: np.ndarray) -> np.ndarray:
    """Return a flat copy of uint8 features, long enough for a whole vector at its last byte."""
    flat = np.zeros(features.size + CHUNK, np.uint8)
    flat[: features.size].reshape(features.shape)[...] = features
    return flat


@inline
def patch_distance(
    a: np.ndarray,
    a_start: int,
    a_stride: int,
    b: np.ndarray,
    b_start: int,
    b_stride: int,
    rows: int,
    row_bytes: int,
    limit: int,
) -> int:
    """Compare `rows` rows of `row_bytes` bytes in two arrays from `flatten_padded`.

    The result is exact if it is below `limit`; otherwise it is some value that is not.
    """
    last = (row_bytes - 1) & -CHUNK
    whole = load32(_TAIL_MASKS, 0)
    tail = load32(_TAIL_MASKS, CHUNK - (row_bytes - last))
    nothing = simd.squared_differences(whole, whole, whole)
    sums = nothing
    distance = 0
    for row in range(rows):
        for at in range(0, last, CHUNK):
            sums = sums + simd.squared_differences(
                load32(a, a_start + at), load32(b, b_start + at), whole
            )
        sums = sums + simd.squared_differences(
            load32(a, a_start + last), load32(b, b_start + last), tail
        )
        a_start = a_start + a_stride
        b_start = b_start + b_stride
        # Adding up the lanes costs as much as a vector does, so only every other row can exit.
        if row & 1 == 0:
            sums, distance = nothing, distance + simd.reduce_add(sums)
            if distance >= limit:
                return distance
    return distance + simd.reduce_add(sums) if rows & 1 == 0 else distance
