"""Farthest-point sampling."""

import numpy as np


def farthest_points(
    points: np.ndarray, count: int, start: np.ndarray, weights: np.ndarray | float = 1.0
) -> tuple[list[int], np.ndarray]:
    """Choose `count` of `(n, 3)` points, each the farthest from `start` and those chosen before.

    `weights` multiply each point's squared distance, so heavy points are sampled more densely.
    Return the indices, and each one's distance when it was chosen. An index repeats only once all
    are taken.
    """
    chosen = []
    distances = []
    squares = _squared_distances(points, start)
    for _ in range(count):
        farthest = int((squares * weights).argmax())
        chosen.append(farthest)
        distances.append(np.sqrt(max(squares[farthest], 0)))
        squares = np.minimum(squares, _squared_distances(points, points[farthest]))
        squares[farthest] = -1
    return chosen, np.array(distances)


def _squared_distances(points: np.ndarray, point: np.ndarray) -> np.ndarray:
    offsets = points - point
    return np.einsum("ni,ni->n", offsets, offsets)
