"""The random walker on a grid of weighted edges.

`weights[axis]` has the grid's shape, one shorter along that axis: the edge to the next node.

Grady, "Random walks for image segmentation", 2006, doi:10.1109/TPAMI.2006.233.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

_LEAK = 1e-11
"""Every node is tied this weakly to zero, so that a grid without seeds can still be solved."""


def probabilities(
    weights: Sequence[np.ndarray], wanted: np.ndarray, unwanted: np.ndarray
) -> np.ndarray:
    """Return the chance that a walker from each node reaches `wanted` before `unwanted`."""
    degrees, edges = _edges(weights, wanted.shape)
    upper = sum(
        sparse.diags(values[: len(values) - step], step, (wanted.size,) * 2)
        for step, values in edges
    )
    laplacian = sparse.csr_matrix(sparse.diags(degrees) - upper - sparse.csr_matrix(upper).T)
    free = ~(wanted | unwanted).ravel()
    result = wanted.ravel().astype(np.float64)
    if free.any():
        rows = laplacian[free]
        factors = splu(
            rows[:, free].tocsc(),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        result[free] = factors.solve(-(rows @ result))
    return result.reshape(wanted.shape)


class RandomWalker:
    """`probabilities` for one wanted node after another, on a small grid that is factorised once.

    The chances are the potentials of a current into that node, over its own.
    """

    def __init__(self, weights: Sequence[np.ndarray], unwanted: np.ndarray) -> None:
        degrees, edges = _edges(weights, unwanted.shape)
        free = ~unwanted.ravel()
        self._shape = unwanted.shape
        bands = np.zeros(
            (max((step for step, _ in edges), default=0) + 1, unwanted.size), order="F"
        )
        bands[0] = degrees
        for step, values in edges:
            bands[step] -= values * (free & np.roll(free, -step))
        self._factor = linalg.cholesky_banded(bands, True, lower=True, check_finite=False)

    def probabilities(self, node: int) -> np.ndarray:
        current = np.zeros(self._factor.shape[1])
        current[node] = 1
        potentials = linalg.cho_solve_banded(
            (self._factor, True), current, True, check_finite=False
        )
        return (potentials / potentials[node]).reshape(self._shape)


def _edges(
    weights: Sequence[np.ndarray], shape: tuple[int, ...]
) -> tuple[np.ndarray, list[tuple[int, np.ndarray]]]:
    """Return each node's degree, and for each axis its step in flat indices and its weights."""
    degrees = np.full(int(np.prod(shape)), _LEAK)
    edges = []
    for axis, values in enumerate(weights):
        if values.size:
            step = int(np.prod(shape[axis + 1 :]))
            flat = np.pad(values, [(0, int(a == axis)) for a in range(len(shape))]).ravel()
            degrees += flat + np.roll(flat, step)
            edges.append((step, flat))
    return degrees, edges
