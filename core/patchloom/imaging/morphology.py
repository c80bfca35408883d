"""Dilation of masks and images.

These shift whole arrays, which is several times faster than `scipy.ndimage`'s general filters.
"""

import numpy as np

from patchloom.native.threads import parallel_for

_SLAB_VOXELS = 1 << 19
"""So few stay in the cache."""


def dilate(mask: np.ndarray, radius: int, wrap: bool = False) -> np.ndarray:
    """Dilate a bool `(height, width)` mask by a square of side `2 * radius + 1`."""
    mask = np.pad(mask, radius, "wrap" if wrap else "constant")
    for _ in range(2):
        covered = 1  # Each pixel stands for this many, from itself down.
        while covered < 2 * radius + 1:
            step = min(covered, 2 * radius + 1 - covered)
            mask = mask[:-step] | mask[step:]
            covered = covered + step
        mask = mask.T
    return mask


def max_filter(values: np.ndarray, radius: int) -> np.ndarray:
    """Return the largest value in the square around each pixel: greyscale dilation."""
    result = np.empty_like(values)

    def band(start: int, stop: int) -> None:
        top = max(start - radius, 0)
        reach = 0
        rows = values[top : stop + radius]
        while step := min(reach + 1, radius - reach):
            wider = rows.copy()
            reach = reach + step
            np.maximum(wider[step:], rows[:-step], out=wider[step:])
            np.maximum(wider[:-step], rows[step:], out=wider[:-step])
            rows = wider.copy()
            np.maximum(rows[:, step:], wider[:, :-step], out=rows[:, step:])
            np.maximum(rows[:, :-step], wider[:, step:], out=rows[:, :-step])
        result[start:stop] = rows[start - top : stop - top]

    parallel_for(band, len(values), max(128, 8 * radius))
    return result


def _pairs(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    lead = (slice(None),) * axis
    return (*lead, slice(None, -1)), (*lead, slice(1, None))


def dilate3d(mask: np.ndarray, back: bool = True, forth: bool = True) -> np.ndarray:
    """Spread a mask by one voxel, diagonals included, toward lower and toward higher indices."""
    result = np.empty(mask.shape, mask.dtype)

    def slab(start: int, stop: int) -> None:
        first = max(start - 1, 0)
        part = mask[first : stop + 1]
        for axis in range(mask.ndim):
            low, high = _pairs(axis)
            before = part
            part = part.copy()
            if back:
                part[low] |= before[high]
            if forth:
                part[high] |= before[low]
        result[start:stop] = part[start - first : stop - first]

    parallel_for(slab, len(mask), max(_SLAB_VOXELS * len(mask) // max(mask.size, 1), 8))
    return result


def surface_voxels(solid: np.ndarray) -> np.ndarray:
    """Return the solid voxels that have a face against an empty one."""
    exposed = np.zeros_like(solid)
    for axis in range(3):
        low, high = _pairs(axis)
        exposed[low] |= ~solid[high]
        exposed[high] |= ~solid[low]
    return solid & exposed
