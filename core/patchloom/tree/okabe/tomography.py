"""Volumes whose sums along rays are given pictures."""

import math

import numpy as np
from scipy import sparse


def least_squares(front: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Return a volume of no negative value whose sums along Y and X are nearest to two pictures.

    In each slice the two rows must have one total. Least squares raises one row and lowers the
    other by the same amount, and the rows' outer product then has exactly those sums.
    """
    low, high = -np.maximum(front, side).max(axis=0), np.maximum(front, side).max(axis=0)
    for _ in range(30):
        shift = (low + high) / 2
        across = np.maximum(front - shift, 0)
        along = np.maximum(side + shift, 0)
        heavy = across.sum(axis=0) > along.sum(axis=0)
        low, high = np.where(heavy, shift, low), np.where(heavy, high, shift)
    across, along = (np.where(row > 1e-6, row, 0).astype(np.float32) for row in (across, along))
    return across[:, None] * (along / np.maximum(along.sum(axis=0), np.float32(1e-20)))


def projection_matrix(size: int, azimuth: float) -> sparse.csr_matrix:
    """Return the matrix from a flat slice to its row of a picture. Its transpose sweeps back."""
    x, y = np.indices((size, size)).reshape(2, -1) - (size - 1) / 2
    across = (
        x * math.cos(math.radians(azimuth)) + y * math.sin(math.radians(azimuth)) + (size - 1) / 2
    )
    columns = np.concatenate([np.floor(across), np.floor(across) + 1])
    weights = 1 - np.abs(np.tile(across, 2) - columns)
    voxels = np.tile(np.arange(size**2), 2)
    kept = (columns >= 0) & (columns < size) & (weights > 1e-6)
    entries = weights[kept].astype(np.float32), (columns[kept].astype(int), voxels[kept])
    return sparse.csr_matrix(entries, (size, size**2))
