"""Choi, Ham and Sohn's first stage: which side of a hole, and of the picture, is background."""

import numpy as np
from scipy import ndimage

from patchloom.extrapolate.choi.random_walker import probabilities
from patchloom.extrapolate.reprojection import disparity_range
from patchloom.extrapolate.warp.boundary_matting import Layers
from patchloom.extrapolate.warp.resample import Warp
from patchloom.imaging.morphology import dilate

EPSILON = 1e-6
"""Added to every weight, so that the graph stays connected."""
_SIGMA_DEPTH = 80
"""The fall-off of an edge's weight with the step in depth."""
_MOST_NODES = 50_000
"""A larger picture is segmented on every n-th pixel."""
_LEAST_LAPLACIAN = 0.1
"""In tolerances of depth. A weaker one is noise, and labels no border."""
_LEVEL_MARGIN = 0.02
"""The walk runs on a coarser grid, whose depth is a little off."""
_LINE_SHARE = 2.5 / 9
"""A seed and two neighbours in a 3×3 window."""


def hole_borders(layers: Layers, warped: Warp) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the holes' foreground and background border, by the warped Laplacian's sign.

    A border along the frame's edge has no sign, and is in neither.
    """
    inv_depth = layers.back.inv_depth
    laplacian = (ndimage.uniform_filter(inv_depth, 7, mode="nearest") - inv_depth).ravel()[
        warped.origin
    ]
    border = dilate(warped.holes, 1) & ~warped.holes
    least = _LEAST_LAPLACIAN * layers.tolerance
    return border & (laplacian < -least), border & (laplacian > least)


def depth_weights(depth: np.ndarray) -> list[np.ndarray]:
    """Return the edges' weights for a depth from 0 to 1 that is NaN in the holes."""
    steps = (np.abs(np.diff(depth, axis=axis)) for axis in (0, 1))
    return [np.nan_to_num(np.exp(-_SIGMA_DEPTH * step)) + EPSILON for step in steps]


def segment_background(warped: Warp, fore: np.ndarray, back: np.ndarray) -> np.ndarray:
    """Return the pixels from which a walker on depth more likely reaches a background border."""
    fore = _erode(fore)
    back = _erode(back)
    known = ~warped.holes
    if not (fore.any() and back.any()):
        return known
    depth = np.where(known, warped.rgbd.inv_depth, np.nan).astype(np.float64)
    depth /= disparity_range(depth)
    step = int(np.ceil(np.sqrt(depth.size / _MOST_NODES)))
    nodes = depth[::step, ::step].copy()
    labels = np.zeros(nodes.shape, np.int8)
    for label, seeds in ((1, back), (-1, fore)):
        rows, columns = np.nonzero(seeds)
        labels[rows // step, columns // step] = label
        nodes[rows // step, columns // step] = depth[seeds]
    chosen = probabilities(depth_weights(nodes), labels > 0, labels < 0) > 0.5
    # A pixel goes with the nodes around it that lie at its depth.
    levels = ndimage.maximum_filter(
        np.where(chosen & np.isfinite(nodes), nodes, -np.inf), 1 + 2 * (step > 1)
    )
    levels = levels.repeat(step, 0).repeat(step, 1)[: depth.shape[0], : depth.shape[1]]
    return (depth <= levels + _LEVEL_MARGIN) & ~fore


def _erode(seeds: np.ndarray) -> np.ndarray:
    """Drop the seeds that are not inside a line of their kind."""
    return seeds & (ndimage.uniform_filter(seeds.astype(np.float32), 3) > _LINE_SHARE)
