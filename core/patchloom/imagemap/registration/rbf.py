"""Smooth vector fields in space, as sums of compactly supported radial basis functions (RBFs)."""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.farthest_points import farthest_points
from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_for


class CompactRBF(NamedTuple):
    """Each is (1 - r²/reach²)³ around its centre, and zero beyond its reach."""

    centres: np.ndarray
    reaches: np.ndarray

    @staticmethod
    def over(
        points: np.ndarray, count: int, overlap: float, density: np.ndarray | float = 1.0
    ) -> "CompactRBF":
        """Put each centre at the point farthest from those before it, `overlap` times as wide.

        `density` per point makes them lie closer there.
        """
        chosen, distances = farthest_points(points, count, np.zeros(3, points.dtype), density)
        return CompactRBF(points[chosen], np.maximum(overlap * distances.astype(float), 1e-3))

    def heights(self, points: np.ndarray) -> np.ndarray:
        """Return `(points, rbf)`."""
        squares = sum((points[:, None, i] - self.centres[:, i]) ** 2 for i in range(3))
        inside = np.maximum(1 - squares / self.reaches**2, 0)
        return inside * inside * inside

    def field(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return `heights(points) @ weights`, for `(rbf, 3)` weights and any number of points."""
        table = np.column_stack([self.centres, self.reaches**-2, weights]).astype(np.float32)
        result = np.empty((len(points), 3), np.float32)

        def some(start: int, stop: int) -> None:
            sums = np.zeros((3, stop - start), np.float32)
            _evaluate(np.ascontiguousarray(points[start:stop].T, np.float32), table, sums)
            result[start:stop] = sums.T

        parallel_for(some, len(points), 1500)
        return result


@kernel
def _evaluate(points: np.ndarray, table: np.ndarray, sums: np.ndarray) -> None:
    for k in range(len(table)):
        x = table[k, 0]
        y = table[k, 1]
        z = table[k, 2]
        scale = table[k, 3]
        first = table[k, 4]
        second = table[k, 5]
        third = table[k, 6]
        for n in range(points.shape[1]):
            square = (points[0, n] - x) ** 2 + (points[1, n] - y) ** 2 + (points[2, n] - z) ** 2
            inside = max(np.float32(1) - square * scale, np.float32(0))
            height = inside * inside * inside
            sums[0, n] += height * first
            sums[1, n] += height * second
            sums[2, n] += height * third
