"""Projecting a region onto an example's, without sliding along it.

A nearest point jumps at the edges of a surface that is far away. So a smooth field of radial basis
functions first brings the points close, by a few rounds of point-to-point ICP.
"""

from collections.abc import Callable

import numpy as np

from patchloom.imagemap.bumps import Bumps
from patchloom.imagemap.solving import least_squares

_BUMPS, _OVERLAP = 96, 3.0
_RIDGES = 0.3, 0.03
"""One for each round."""


def smooth_projection(
    points: np.ndarray, closest: Callable[[np.ndarray], np.ndarray]
) -> Callable[[np.ndarray], np.ndarray]:
    """Return the mapping, fitted on samples. `closest` gives the nearest points of the example."""
    bumps = Bumps.over(points - points.mean(axis=0), _BUMPS, _OVERLAP)
    bumps = bumps._replace(centres=bumps.centres + points.mean(axis=0))
    basis = bumps.heights(points).astype(np.float64)
    metrics = np.broadcast_to(np.eye(3), (len(points), 3, 3))
    weights = np.zeros((_BUMPS, 3))
    for ridge in _RIDGES:
        pulls = closest(points + bumps.field(points, weights)) - points
        weights = least_squares(basis, metrics, pulls.astype(np.float64), np.full(_BUMPS, ridge))
    return lambda some: some + bumps.field(some, weights)
