"""The kernels of `warping`.

BLAS would do this too, but its rounding depends on its threads, and the fit would amplify that.
"""

import numpy as np

from patchloom.native.compiling import kernel

_UPPER = np.triu_indices(3)
_ENTRY = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
FEATURES = 7


def mutual_nearest(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, ...]:
    """For rows of `FEATURES`: the nearest of theirs to each of ours, and its squared distance.

    Then the same from theirs to ours.
    """
    forth, back = np.zeros(len(ours), np.int32), np.zeros(len(theirs), np.int32)
    far, back_far = np.empty(len(ours), np.float32), np.empty(len(theirs), np.float32)
    for a, b, found, distances in ((ours, theirs, forth, far), (theirs, ours, back, back_far)):
        columns = np.ascontiguousarray(a.T, np.float32)
        _nearest_rows(columns, np.ascontiguousarray(b, np.float32), found, distances)
    return forth, far, back, back_far


@kernel
def _nearest_rows(
    columns: np.ndarray, rows: np.ndarray, found: np.ndarray, distances: np.ndarray
) -> None:
    for i in range(len(found)):
        distances[i] = np.inf
    for j in range(len(rows)):
        a, b, c, d = rows[j, 0], rows[j, 1], rows[j, 2], rows[j, 3]
        e, f, g = rows[j, 4], rows[j, 5], rows[j, 6]
        for i in range(len(found)):
            distance = (columns[0, i] - a) ** 2 + (columns[1, i] - b) ** 2
            distance += (columns[2, i] - c) ** 2 + (columns[3, i] - d) ** 2
            distance += (columns[4, i] - e) ** 2 + (columns[5, i] - f) ** 2
            distance += (columns[6, i] - g) ** 2
            nearer = distance < distances[i]
            found[i] = np.int32(j) if nearer else found[i]
            distances[i] = distance if nearer else distances[i]


def least_squares(
    basis: np.ndarray, metrics: np.ndarray, pulls: np.ndarray, ridge: np.ndarray
) -> np.ndarray:
    """Return the `(k, 3)` weights W that minimise Σ (dᵀ M d - 2 dᵀ p) + Σ ridge W².

    Each of `(n, k)` rows of `basis` gives a d = row · W, and has a 3×3 metric M and a pull p.
    """
    count = basis.shape[1]
    sums = np.zeros((count, 6, count))
    entries = np.ascontiguousarray(metrics[:, _UPPER[0], _UPPER[1]])
    _accumulate(np.ascontiguousarray(basis), entries, sums)
    # Unknowns in the order (function, axis), so that the lower triangle of `sums` is enough.
    matrix = sums[:, _ENTRY].transpose(0, 1, 3, 2).reshape(3 * count, 3 * count).T.copy()
    matrix[np.diag_indices(3 * count)] += np.repeat(ridge, 3)
    weights = np.einsum("nk,ni->ki", basis, pulls).ravel()
    _solve(matrix, weights)
    return weights.reshape(count, 3)


@kernel
def _accumulate(basis: np.ndarray, entries: np.ndarray, sums: np.ndarray) -> None:
    for block in range(0, len(basis), 64):  # So that both sides stay in the cache.
        for a in range(basis.shape[1]):
            for n in range(block, min(block + 64, len(basis))):
                if abs(basis[n, a]) > 0:
                    for entry in range(6):
                        factor = entries[n, entry] * basis[n, a]
                        for b in range(a + 1):
                            sums[a, entry, b] += factor * basis[n, b]


@kernel
def _solve(matrix: np.ndarray, values: np.ndarray) -> None:
    """Eliminate in place, reading the upper triangle of a positive definite matrix."""
    size = len(values)
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = matrix[pivot, row] / matrix[pivot, pivot]
            values[row] -= factor * values[pivot]
            changing, source = matrix[row, row:], matrix[pivot, row:]
            for column in range(size - row):
                changing[column] -= factor * source[column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            values[row] -= matrix[row, column] * values[column]
        values[row] /= matrix[row, row]
