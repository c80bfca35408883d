"""The kernels of `nonrigid_icp`.

BLAS would do this too, but its rounding depends on its threads, and the fit would amplify that.
"""

import numpy as np

from patchloom.native.compiling import inline, kernel

_UPPER = np.triu_indices(3)
_ENTRY = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
_BLOCK = 128
"""Rows of the basis that stay in the cache together."""


def mutual_nearest(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, ...]:
    """For rows of seven features: the nearest of theirs to each of ours, and its squared distance.

    Then the same from theirs to ours.
    """
    forth = np.zeros(len(ours), np.int32)
    back = np.zeros(len(theirs), np.int32)
    far = np.empty(len(ours), np.float32)
    back_far = np.empty(len(theirs), np.float32)
    for a, b, found, distances in ((ours, theirs, forth, far), (theirs, ours, back, back_far)):
        columns = np.ascontiguousarray(a.T, np.float32)
        _nearest_rows(columns, np.ascontiguousarray(b, np.float32), found, distances)
    return forth, far, back, back_far


@inline
def _row(rows: np.ndarray, j: int) -> tuple[float, ...]:
    return rows[j, 0], rows[j, 1], rows[j, 2], rows[j, 3], rows[j, 4], rows[j, 5], rows[j, 6]


@inline
def _nearer(
    ours: tuple[float, ...], theirs: tuple[float, ...], j: int, best: int, least: float
) -> tuple[int, float]:
    distance = (ours[0] - theirs[0]) ** 2 + (ours[1] - theirs[1]) ** 2
    distance += (ours[2] - theirs[2]) ** 2
    distance += (ours[3] - theirs[3]) ** 2
    distance += (ours[4] - theirs[4]) ** 2
    distance += (ours[5] - theirs[5]) ** 2
    distance += (ours[6] - theirs[6]) ** 2
    is_nearer = distance < least
    return (j if is_nearer else best), (distance if is_nearer else least)


@kernel
def _nearest_rows(
    columns: np.ndarray, rows: np.ndarray, found: np.ndarray, distances: np.ndarray
) -> None:
    """Four rows share each pass over the columns, which would else be bound by its loads."""
    for i in range(len(found)):
        distances[i] = np.inf
    last = len(rows) - 1
    for j in range(0, len(rows), 4):
        a, b = np.int32(j), np.int32(min(j + 1, last))
        c, d = np.int32(min(j + 2, last)), np.int32(min(j + 3, last))
        first = _row(rows, a)
        second = _row(rows, b)
        third = _row(rows, c)
        fourth = _row(rows, d)
        for i in range(len(found)):
            ours = (
                *(columns[0, i], columns[1, i], columns[2, i], columns[3, i]),
                *(columns[4, i], columns[5, i], columns[6, i]),
            )
            best, least = _nearer(ours, first, a, found[i], distances[i])
            best, least = _nearer(ours, second, b, best, least)
            best, least = _nearer(ours, third, c, best, least)
            found[i], distances[i] = _nearer(ours, fourth, d, best, least)


def least_squares(
    basis: np.ndarray, metrics: np.ndarray, pulls: np.ndarray, ridge: np.ndarray
) -> np.ndarray:
    """Return the `(k, 3)` weights W that minimise Σ (dᵀ M d - 2 dᵀ p) + Σ ridge W².

    Each of `(n, k)` rows of `basis` gives a d = row · W, and has a 3×3 metric M and a pull p.
    """
    count = basis.shape[1]
    sums = np.zeros((count, 6, count))
    entries = np.ascontiguousarray(metrics[:, _UPPER[0], _UPPER[1]])
    _accumulate(np.ascontiguousarray(basis), entries, np.empty(_BLOCK, np.uint32), sums)
    # Unknowns in the order (function, axis), so that the lower triangle of `sums` is enough.
    matrix = sums[:, _ENTRY].transpose(0, 1, 3, 2).reshape(3 * count, 3 * count).T.copy()
    matrix[np.diag_indices(3 * count)] += np.repeat(ridge, 3)
    weights = np.einsum("nk,ni->ki", basis, pulls).ravel()
    _solve(matrix, weights)
    return weights.reshape(count, 3)


@kernel
def _accumulate(basis: np.ndarray, entries: np.ndarray, live: np.ndarray, sums: np.ndarray) -> None:
    """Add four rows at a time, of those that a function reaches. `live` has room for a block."""
    for block in range(0, len(basis), _BLOCK):
        for a in range(basis.shape[1]):
            count = 0
            for n in range(block, min(block + _BLOCK, len(basis))):
                live[count] = n
                count += basis[n, a] != 0
            for at in range(0, count, 4):
                k = live[at]
                m = live[min(at + 1, count - 1)]
                n = live[min(at + 2, count - 1)]
                o = live[min(at + 3, count - 1)]
                for entry in range(6):
                    w = entries[k, entry] * basis[k, a]
                    x = entries[m, entry] * basis[m, a] * (at + 1 < count)
                    y = entries[n, entry] * basis[n, a] * (at + 2 < count)
                    z = entries[o, entry] * basis[o, a] * (at + 3 < count)
                    for b in range(a + 1):
                        pair = w * basis[k, b] + x * basis[m, b]
                        sums[a, entry, b] += pair + (y * basis[n, b] + z * basis[o, b])


@kernel
def _solve(matrix: np.ndarray, values: np.ndarray) -> None:
    """Eliminate in place, reading the upper triangle of a positive definite matrix."""
    size = len(values)
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = matrix[pivot, row] / matrix[pivot, pivot]
            values[row] -= factor * values[pivot]
            changing = matrix[row, row:]
            source = matrix[pivot, row:]
            for column in range(size - row):
                changing[column] -= factor * source[column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            values[row] -= matrix[row, column] * values[column]
        values[row] /= matrix[row, row]
