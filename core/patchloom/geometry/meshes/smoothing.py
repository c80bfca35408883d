"""Averaging values over the neighbours of a mesh's points."""

import numpy as np
from scipy import sparse


def neighbour_means(faces: np.ndarray, count: int) -> sparse.csr_matrix:
    """Return the matrix that gives each of `count` points the mean of its neighbours' values."""
    ends = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    shares = 1 / np.bincount(ends[0], minlength=count)[ends[0]]
    return sparse.csr_matrix((shares.astype(np.float32), ends), (count, count))


def diffuse(means: sparse.csr_matrix, values: np.ndarray, steps: int) -> np.ndarray:
    """Blur values over about the square root of `steps` edges."""
    for _ in range(steps):
        values = means @ values
    return (values + means @ values) / 2  # A net of quads would else keep a chequered pattern.


def pair_faces(faces: np.ndarray) -> np.ndarray:
    """Return the `(edges, 2)` triangles on the two sides of each edge that has two."""
    ends = np.sort([faces.ravel(), np.roll(faces, 1, axis=1).ravel()], axis=0).astype(np.int64)
    keys = ends[0] << 32 | ends[1]
    order = np.argsort(keys, kind="stable")
    return np.column_stack([order[:-1], order[1:]])[np.diff(keys[order]) == 0] // 3
