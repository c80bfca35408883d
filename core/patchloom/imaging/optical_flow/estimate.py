"""Flow from coarse to fine, both ways, and where the two disagree."""

from collections.abc import Sequence

import numpy as np

from patchloom.imaging.optical_flow.pyramid import MARGIN, PATCH, Level
from patchloom.imaging.optical_flow.refinement import refine
from patchloom.imaging.optical_flow.search import STRIDE, densify, search_patches
from patchloom.imaging.sampling import bilinear
from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_map

_DISAGREEMENT = 0.5, 0.01
"""Squared pixels, and a share of the squared lengths: Sundaram, Brox and Keutzer, 2010."""


def estimate_flow(
    one: Sequence[Level], other: Sequence[Level], shape: tuple[int, ...]
) -> np.ndarray:
    """Return where each pixel of one frame lies in the other, less its own place, at `shape`."""
    flow = np.zeros((2, *one[-1].grey.shape), np.float32)
    for here, there in zip(one[::-1], other[::-1], strict=True):
        coarse, flow = flow, np.empty((2, *here.grey.shape), np.float32)
        _enlarge(coarse, np.moveaxis(flow, 0, -1), MARGIN)
        rows, columns = (-(-(side - PATCH) // STRIDE) + 1 for side in here.shape)
        shifts = np.empty((rows, columns, 3), np.float32)
        search_patches(here, there, flow, shifts)
        sums = np.zeros((3, *here.grey.shape), np.float32)
        densify(here, there, shifts, sums)
        inner = np.s_[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
        np.divide(sums[:2][inner], sums[2:][inner], out=flow[inner])
        refine(here, there, flow)
    result = np.empty((*shape[:2], 2), np.float32)
    _enlarge(flow, result, 0)
    return result


def estimate_both_ways(
    one: Sequence[Level], other: Sequence[Level], shape: tuple[int, ...]
) -> list[np.ndarray]:
    return parallel_map(lambda pair: estimate_flow(*pair, shape), [(one, other), (other, one)])


@kernel
def _enlarge(coarse: np.ndarray, fine: np.ndarray, margin: int) -> None:
    """Resample planes with margins to `(height, width, 2)` with this `margin`, which repeats."""
    rows, columns = coarse.shape[1] - 2 * MARGIN, coarse.shape[2] - 2 * MARGIN
    height, width, _ = fine.shape
    scale_y, scale_x = (height - 2 * margin) / rows, (width - 2 * margin) / columns
    for y in range(height):
        down = min(max((y - margin + 0.5) / scale_y - 0.5, 0.0), rows - 1.0) + MARGIN
        i, k = np.uint32(down), np.uint32(down + 1)
        for x in range(width):
            across = min(max((x - margin + 0.5) / scale_x - 0.5, 0.0), columns - 1.0) + MARGIN
            j, m = np.uint32(across), np.uint32(across + 1)
            for axis in range(2):
                upper = coarse[axis, i, j] + (across - j) * (
                    coarse[axis, i, m] - coarse[axis, i, j]
                )
                lower = coarse[axis, k, j] + (across - j) * (
                    coarse[axis, k, m] - coarse[axis, k, j]
                )
                fine[y, x, axis] = (upper + (down - i) * (lower - upper)) * (
                    scale_y if axis else scale_x
                )


def list_centres(shape: tuple[int, ...], step: int = 1) -> np.ndarray:
    """Return the `(x, y)` of the middle of every `step`th pixel."""
    rows, columns = (np.arange(0, side, step, dtype=np.float32) + 0.5 for side in shape[:2])
    return np.stack(np.meshgrid(columns, rows), axis=-1)


def measure_agreement(
    flow: np.ndarray, back: np.ndarray, step: int = 1, slack: float = 1
) -> np.ndarray:
    """Return, for every `step`th pixel, from 0 where the other frame hides it to 1.

    `slack` is the size of the pixels that the flow was estimated on.
    """
    forth = flow[::step, ::step]
    places = list_centres(flow.shape, step) + forth
    (u, v), (x, y), (p, q) = (
        np.moveaxis(a, -1, 0) for a in (forth, places, bilinear(back, places))
    )
    allowed = _DISAGREEMENT[0] * slack**2 + _DISAGREEMENT[1] * (u * u + v * v + p * p + q * q)
    is_inside = (x > 0) & (y > 0) & (x < flow.shape[1]) & (y < len(flow))
    return np.clip(2 - ((u + p) ** 2 + (v + q) ** 2) / allowed, 0, 1) * is_inside
