"""Projecting a region onto an example's, without sliding along it.

A nearest point jumps at the edges of a surface that is far away. So a smooth field of radial basis
functions first brings the points close, by a few rounds of point-to-point ICP.
"""

from collections.abc import Callable

import numpy as np

from patchloom.imagemap.registration.kernels import least_squares
from patchloom.imagemap.registration.rbf import CompactRBF

_RBF_COUNT = 96
_OVERLAP = 3.0
"""The reach of each of `_RBF_COUNT` functions, over the spacing of their centres."""
_RIDGES = 0.3, 0.03
"""One for each round."""


def smooth_projection(
    points: np.ndarray, closest: Callable[[np.ndarray], np.ndarray]
) -> Callable[[np.ndarray], np.ndarray]:
    """Return the mapping, fitted on samples. `closest` gives the nearest points of the example."""
    rbf = CompactRBF.over(points - points.mean(axis=0), _RBF_COUNT, _OVERLAP)
    rbf = rbf._replace(centres=rbf.centres + points.mean(axis=0))
    basis = rbf.heights(points).astype(np.float64)
    metrics = np.broadcast_to(np.eye(3), (len(points), 3, 3))
    weights = np.zeros((_RBF_COUNT, 3))
    for ridge in _RIDGES:
        pulls = closest(points + rbf.field(points, weights)) - points
        weights = least_squares(
            basis, metrics, pulls.astype(np.float64), np.full(_RBF_COUNT, ridge)
        )
    return lambda some: some + rbf.field(some, weights)
