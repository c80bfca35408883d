"""Choi, Ham and Sohn's first stage: which side of a hole, and of the picture, is background."""

import numpy as np
from scipy import ndimage

from patchloom.extrapolate.frustum import spread
from patchloom.extrapolate.layers import Layers
from patchloom.extrapolate.walks import arrivals
from patchloom.extrapolate.warping import Warp
from patchloom.patches.features import within

EPSILON = 1e-6
_SIGMA_DEPTH = 80
_MOST_NODES = 50_000
"""A larger picture is segmented on every n-th pixel."""


def borders(layers: Layers, warped: Warp) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the holes' foreground and background border, by the warped Laplacian's sign.

    A border along the frame's edge has no sign, and is in neither.
    """
    near = layers.back.near
    laplacian = (ndimage.uniform_filter(near, 7, mode="nearest") - near).ravel()[warped.origin]
    border, least = within(warped.holes, 1) & ~warped.holes, 0.1 * layers.tolerance
    return border & (laplacian < -least), border & (laplacian > least)


def depth_weights(depth: np.ndarray) -> list[np.ndarray]:
    """Return the edges' weights for a depth from 0 to 1 that is NaN in the holes."""
    steps = (np.abs(np.diff(depth, axis=axis)) for axis in (0, 1))
    return [np.nan_to_num(np.exp(-_SIGMA_DEPTH * step)) + EPSILON for step in steps]


def background(warped: Warp, fore: np.ndarray, back: np.ndarray) -> np.ndarray:
    """Return the pixels from which a walker on depth more likely reaches a background border."""
    fore, back, known = _eroded(fore), _eroded(back), ~warped.holes
    if not (fore.any() and back.any()):
        return known
    depth = np.where(known, warped.plate.near, np.nan).astype(np.float64)
    depth /= spread(depth)
    step = int(np.ceil(np.sqrt(depth.size / _MOST_NODES)))
    nodes = depth[::step, ::step].copy()
    labels = np.zeros(nodes.shape, np.int8)
    for label, seeds in ((1, back), (-1, fore)):
        rows, columns = np.nonzero(seeds)
        labels[rows // step, columns // step], nodes[rows // step, columns // step] = (
            label,
            depth[seeds],
        )
    chosen = arrivals(depth_weights(nodes), labels > 0, labels < 0) > 0.5
    # A pixel goes with the nodes around it that lie at its depth.
    levels = ndimage.maximum_filter(
        np.where(chosen & np.isfinite(nodes), nodes, -np.inf), 1 + 2 * (step > 1)
    )
    levels = levels.repeat(step, 0).repeat(step, 1)[: depth.shape[0], : depth.shape[1]]
    return (depth <= levels + 0.02) & ~fore


def _eroded(seeds: np.ndarray) -> np.ndarray:
    """Drop the seeds that are not inside a line of their kind."""
    return seeds & (ndimage.uniform_filter(seeds.astype(np.float32), 3) > 2.5 / 9)
