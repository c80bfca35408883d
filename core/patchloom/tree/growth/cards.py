"""The shape of a card that shows a spray."""

import numpy as np

from patchloom.geometry.meshes.mesh import normalize

_FOLD = 0.15
"""Of a card's side: how far its edges lie behind its stem. A flat card vanishes edge on."""


def make_cards(bases: np.ndarray, stems: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return square cards as `Leaves.grids`. `stems` lead from base to tip."""
    sides = np.cross(stems, normals)
    behind = _FOLD * np.cross(stems, normalize(sides))
    across = np.stack([behind - sides / 2, 0 * sides, behind + sides / 2], axis=1)
    return np.stack([bases, bases + stems], axis=1)[:, :, None] + across[:, None]


def project_from_sides(normals: np.ndarray) -> np.ndarray:
    """Return the share of each card's area that shows, on average over level views."""
    tilts = np.sqrt(np.maximum(1 - normals[:, 2] ** 2, 0))
    return 2 / np.pi * np.hypot(tilts, 1.5 * _FOLD)
