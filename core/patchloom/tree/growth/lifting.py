"""Giving a flat skeleton depth, so that its wood fills a round crown evenly.

Each branch has one unknown, its slope in depth. In each region of the picture, optimal transport
says where the nodes should go to be spread evenly along the crown's chord. The slopes follow by
least squares, and so the front view stays as it was.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse

from patchloom.geometry.meshes.mesh import lengths
from patchloom.tree.growth.nodes import Nodes
from patchloom.tree.growth.views import View, find_axis, find_reach

_REGION = 14
"""In cells, along each side."""
_ROUNDS = 30
_STEEPEST = 1.4
_LEADER_SLOPE = 0.25
_LEADER_SHARES = 0.12, 0.45
"""Of all wood: as a branch carries from the one to the other, its slope is held to a leader's."""
_FULL_PULL = 0.03
"""A branch that carries a smaller share keeps more of its random slope."""
_WANDER = 0.45
_WANDER_NODES = 4
"""The deviation of the slope along a branch, and the nodes over which it changes."""
_EASING = 0.35
"""The share of a change of slope that each node takes on, so that a fork is a curve."""
_SHORTEST_CHORD = 0.3
"""Of the crown's radius, at its edge."""
_LARGEST_COPY = 0.06
"""Of all wood."""
_COPIED = 0.33
"""Of the boughs."""


def lift(nodes: Nodes, trunk_count: int, views: Sequence[View], rng: np.random.Generator) -> Nodes:
    """The first `trunk_count` nodes are the bare trunk, which stays in the picture's plane."""
    points, parents, _ = nodes
    steps = lengths(points - points[parents])
    steps[:trunk_count] = 0
    if not steps.any():
        return nodes
    runs = nodes.split_branches()
    branches = np.zeros(len(points), int)
    for number, run in enumerate(runs):
        branches[run[1:]] = number
    shares = nodes.sum_subtrees(steps) / steps.sum()
    carried = shares[[run[1] for run in runs]]
    limits = np.interp(carried, _LEADER_SHARES, (_STEEPEST, _LEADER_SLOPE))
    basis = _make_basis(parents, branches, steps)
    # Twigs start as steep in depth as they are across the picture.
    spread = np.sqrt(np.mean(((points - points[parents])[steps > 0, 0] / steps[steps > 0]) ** 2))
    slopes = spread * rng.choice((-1, 1), len(runs)) * rng.uniform(0.3, 1.9, len(runs))
    slopes = slopes.clip(-limits, limits)

    middles, chords = _find_chords(points, views)
    cells = (points[:, ::2] / (_REGION * views[0].cell) + 0.5) // 1
    regions = np.unique(cells @ (1000, 1), return_inverse=True)[1]
    masses = steps + 1e-9
    rates = np.minimum(carried / _FULL_PULL, 1) / (basis.T @ (masses * basis.sum(axis=1).A1) + 1e-9)
    for _ in range(_ROUNDS):
        depths = basis @ slopes
        wanted = middles + chords * (2 * _rank(depths, masses, regions) - 1)
        slopes = (slopes + rates * (basis.T @ (masses * (wanted - depths)))).clip(-limits, limits)

    noise = ndimage.gaussian_filter1d(rng.normal(size=len(points)), _WANDER_NODES)
    wander = np.interp(shares, _LEADER_SHARES, (_WANDER, _WANDER / 3)) * noise / noise.std()
    eased = ((slopes[branches] + wander) * (steps > 0)).tolist()
    lifted = [0.0] * len(points)
    for node, (parent, step) in enumerate(zip(parents.tolist(), steps.tolist(), strict=True)):
        eased[node] += (1 - _EASING) * (eased[parent] - eased[node])
        lifted[node] = lifted[parent] + step * eased[node]
    return nodes._replace(points=np.column_stack([points[:, 0], lifted, points[:, 2]]))


def mirror_boughs(nodes: Nodes, rng: np.random.Generator) -> Nodes:
    """Add copies of some boughs, mirrored in depth, which the front view hides behind them.

    Wood that points at the camera is lost in a picture, so other sides would else be too bare.
    """
    points, parents, radii = nodes
    shares = nodes.sum_subtrees(lengths(points - points[parents]))
    shares /= shares[0]
    is_bough = (shares < _LARGEST_COPY) & (shares[parents] >= _LARGEST_COPY)
    boughs = np.flatnonzero(is_bough)
    boughs = boughs[(np.arange(len(boughs)) * _COPIED + rng.random()) % 1 < _COPIED]
    forks = np.full(len(points), -1)
    forks[boughs] = parents[boughs]
    for node in np.flatnonzero((shares < _LARGEST_COPY) & ~is_bough).tolist():
        forks[node] = forks[parents[node]]
    is_copied = forks >= 0
    numbers = np.where(is_copied, len(points) + np.cumsum(is_copied) - 1, np.arange(len(points)))
    copies = points[is_copied]
    copies[:, 1] = 2 * points[forks[is_copied], 1] - copies[:, 1]
    return nodes.extend(copies, numbers[parents[is_copied]], radii[is_copied])


def _make_basis(parents: np.ndarray, branches: np.ndarray, steps: np.ndarray) -> sparse.csr_matrix:
    """Return how much of each branch lies between each node and the root."""
    basis = sparse.csr_matrix((steps, (np.arange(len(parents)), branches)))
    for _ in range(len(parents).bit_length()):  # Each round doubles how far down the sums reach.
        basis = basis + basis[parents]
        parents = parents[parents]
    return basis


def _find_chords(points: np.ndarray, views: Sequence[View]) -> tuple[np.ndarray, np.ndarray]:
    """Return the middle and half the depth of the crown behind each point."""
    front, side = views[-1], views[-2]
    rows = (points[:, 2] / front.cell).astype(int).clip(0, front.cover.shape[1] - 1)
    widths, depths = (find_reach(view, _REGION // 2)[rows] for view in (front, side))
    across = (points[:, 0] - find_axis(front)[rows]) / widths
    return find_axis(side)[rows], depths * np.sqrt(np.maximum(1 - across**2, _SHORTEST_CHORD**2))


def _rank(values: np.ndarray, masses: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the share of its group's mass that lies below each value."""
    order = np.lexsort((values, groups))
    shares = (masses / np.bincount(groups, masses)[groups])[order]
    ranks = np.empty(len(values))
    ranks[order] = (np.cumsum(shares) - shares / 2) % 1
    return ranks
