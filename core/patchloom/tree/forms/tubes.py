"""Branches as tapering tubes, within a budget of triangles."""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import lengths, normalize
from patchloom.tree.model import Wood, expand_runs
from patchloom.tree.textures.bark import ASPECT

_SIDES = 3, 14
_FINEST = 1 / 4000
"""Of the tree's height: the least error that is allowed for."""
_COARSENING = 1.2
_SMALLEST_BRANCH = 14.0
"""In squares of the allowed error: a branch that shows less is left out."""
_MOST_THICKENING = 1.8
"""Of twigs that stand in for those left out."""
_SNAP_ROUNDS = 8


class Tubes(NamedTuple):
    """`sources` holds the point of the wood that each vertex belongs to."""

    vertices: np.ndarray
    faces: np.ndarray
    normals: np.ndarray
    uv: np.ndarray
    sources: np.ndarray


def make_tubes(wood: Wood, budget: int, keeps_cover: bool) -> Tubes:
    """With `keeps_cover`, the twigs that stay grow thicker for those that go."""
    is_ring, sides, error = _simplify(wood, budget)
    areas = 2 * wood.radii * wood.steps
    is_shown = is_ring[wood.starts[:-1]][wood.branches]
    radii = wood.radii
    if keeps_cover:
        thinness = np.minimum(2 * error / radii, 1)
        lost = areas[~is_shown].sum() / ((areas * thinness)[is_shown].sum() + 1e-30)
        radii = radii * (1 + min(lost, _MOST_THICKENING - 1) * thinness)
    rings = np.flatnonzero(is_ring)
    branches = wood.branches[rings]
    is_first = np.diff(branches, prepend=-1) != 0
    is_last = np.roll(is_first, -1)
    points = _snap_forks(wood, rings)
    numbers = np.arange(len(rings))
    ahead = normalize(points[numbers + ~is_last] - points[numbers - ~is_first])
    ahead[(numbers == 0) | (lengths(ahead) == 0)] = 0, 0, 1
    first = _transport_frames(ahead, is_first)

    counts = sides[branches]
    ring, corner = expand_runs(counts + 1)
    turns = (corner / counts[ring])[:, None]
    normals = np.cos(2 * np.pi * turns) * first[ring]
    normals += np.sin(2 * np.pi * turns) * np.cross(ahead, first)[ring]
    # A polygon is as wide as its circle, on average, if their perimeters are equal.
    widths = radii[rings] * ~is_last / np.sinc(1 / counts)
    vertices = points[ring] + widths[ring, None] * normals
    vertices[:, 2] = vertices[:, 2].clip(0)
    girths = 2 * np.pi * np.bincount(wood.branches, wood.radii) / np.diff(wood.starts)
    girths = np.sqrt(girths[wood.branches] * 2 * np.pi * wood.radii)
    along = np.cumsum(wood.steps / (ASPECT * girths))
    along = along - np.floor(along[wood.starts[:-1]])[wood.branches]
    uv = np.column_stack([turns, along[rings][ring]])

    lower = np.flatnonzero(~is_last[ring] & (corner < counts[ring]))
    upper = lower + counts[ring[lower]] + 1
    full = np.column_stack([lower + 1, upper + 1, upper])[~is_last[ring[upper]]]
    faces = np.vstack([np.column_stack([lower, lower + 1, upper]), full])
    return Tubes(vertices, faces, normals, uv, rings[ring])


def _simplify(wood: Wood, budget: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the points that get a ring, each branch's sides, and the error that is allowed."""
    firsts, lasts = wood.starts[:-1], wood.starts[1:] - 1
    curve = np.column_stack([wood.points, wood.radii])
    tangents = normalize(np.diff(curve, axis=0, prepend=curve[:1]))
    bends = lengths(np.diff(tangents, axis=0, append=tangents[-1:]))
    bends[firsts] = bends[lasts] = 0
    # A chord's error is its length squared, times the curvature, over 8.
    need = np.cumsum(np.sqrt(bends * wood.steps / 8))
    need -= need[firsts][wood.branches]
    worth = np.add.reduceat(2 * wood.radii * wood.steps, firsts).tolist()
    for branch, parent in reversed(list(enumerate(wood.branches[wood.forks].tolist()))):
        worth[parent] = max(worth[parent], worth[branch])
    worth[0] = np.inf
    areas = np.array(worth)
    error = _FINEST * wood.points[:, 2].max()
    while True:
        sides = (np.pi * np.sqrt(wood.radii[firsts] / (2 * error))).round().clip(*_SIDES)
        is_ring = np.diff(np.floor(need / np.sqrt(error)), prepend=0) > 0
        is_ring[firsts] = is_ring[lasts] = True
        # A tube ends in a cone, which starts where the branch is as thin as the error.
        is_thick = wood.radii > error / 2
        is_ring[:-1] |= is_thick[:-1] & ~is_thick[1:]
        is_ring[lasts - 1] |= is_thick[lasts]
        is_ring &= (areas > _SMALLEST_BRANCH * error**2)[wood.branches]
        rings = np.add.reduceat(is_ring.astype(int), firsts)
        if (sides * np.maximum(2 * rings - 3, 0)).sum() <= budget:
            return is_ring, sides.astype(int), error
        error *= _COARSENING


def _snap_forks(wood: Wood, rings: np.ndarray) -> np.ndarray:
    """Return the rings' middles, with each branch's first on its parent's simplified axis."""
    points = wood.points.copy()
    for _ in range(_SNAP_ROUNDS):
        forks = [np.interp(wood.forks, rings, axis) for axis in points[rings].T]
        points[wood.starts[:-1]] = np.column_stack(forks)
    return points[rings]


def _transport_frames(ahead: np.ndarray, is_first: np.ndarray) -> np.ndarray:
    """Return a unit vector across each ring, which does not twist along a branch."""
    across = np.eye(3)[np.abs(ahead).argmin(axis=1)]
    current = np.flatnonzero(is_first)
    has_next = ~np.roll(is_first, -1)
    while len(current):
        across[current] = normalize(
            np.cross(ahead[current], np.cross(across[current], ahead[current]))
        )
        current = current[has_next[current]] + 1
        across[current] = across[current - 1]
    return across
