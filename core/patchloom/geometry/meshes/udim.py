"""UDIM tiles: UV maps that span several unit squares, each with a picture of its own."""

import dataclasses

import numpy as np

from patchloom.geometry.meshes.mesh import Part, select_faces

FIRST_TILE = 1001
COLUMNS = 10
ROWS = 100
_SLACK = 1e-4
"""UVs may leave their tile by this much, through rounding."""


def split_tiles(part: Part) -> dict[int, tuple[np.ndarray, Part]]:
    """Return each tile's faces, as a mask and as a part whose UVs lie in the unit square.

    UVs that lie in one square, or that cross a square's edge, count as the first tile and repeat.
    """
    whole = {FIRST_TILE: (np.ones(len(part.faces), bool), part)}
    if part.uv is None or not len(part.faces) or not np.isfinite(part.uv).all():
        return whole
    squares = np.floor(part.uv.mean(axis=1))
    local = part.uv - squares[:, None]
    is_tiled = local.min() > -_SLACK and local.max() < 1 + _SLACK
    if not (is_tiled and squares.min() >= 0 and (squares.max(axis=0) < (COLUMNS, ROWS)).all()):
        return whole
    tiles = (FIRST_TILE + squares[:, 0] + COLUMNS * squares[:, 1]).astype(int)
    if np.ptp(tiles) == 0:
        return whole
    moved = dataclasses.replace(part, uv=local.clip(0, 1))
    return {int(t): (tiles == t, select_faces(moved, tiles == t)) for t in np.unique(tiles)}
