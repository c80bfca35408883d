"""Random numbers that depend on a key alone, so that no thread's timing can change them."""

import numpy as np

from patchloom.native.compiling import inline


@inline
def splitmix64(key: int) -> np.int64:
    """Return 63 random bits for `key` (the SplitMix64 mixer). Feed them back in for more."""
    bits = np.uint64(key) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))


@inline
def rand_int(bits: int, limit: int) -> int:
    """Map the low 31 of `bits` to `range(limit)`, without a division."""
    return ((bits & 0x7FFFFFFF) * limit) >> 31


@inline
def rand_float(bits: int) -> np.float32:
    """Map the low 24 of `bits` to [0, 1)."""
    return np.float32(bits & 0xFFFFFF) * np.float32(2.0**-24)
