"""A skeleton while it grows: nodes that each know their parent."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.tree.model import Wood
from patchloom.tree.silhouette import Silhouette, Trunk

NODE_STEP = 3
"""Pixels between the nodes of a traced branch."""
_TRUNK_SMOOTHING = 1 / 120
"""Of the tree's size."""
_COLOUR_ROUNDS = 30
_COLOUR_BINS = 4
"""Bark changes colour from the trunk to the twigs, in so many ranges of thickness."""


class Nodes(NamedTuple):
    """Node 0 is the root and its own parent. Every other comes after its parent."""

    points: np.ndarray
    parents: np.ndarray
    radii: np.ndarray

    def extend(self, points: np.ndarray, parents: np.ndarray, radii: np.ndarray) -> "Nodes":
        return Nodes(*map(np.concatenate, zip(self, (points, parents, radii), strict=True)))

    def sum_subtrees(self, values: np.ndarray) -> np.ndarray:
        """Add to each node's value those of all that grow from it."""
        sums = values.astype(float).tolist()
        parents = self.parents.tolist()
        for node in range(len(sums) - 1, 0, -1):
            sums[parents[node]] += sums[node]
        return np.array(sums)

    def find_leaders(self, loads: np.ndarray) -> np.ndarray:
        """Return each node's child with the greatest load, or -1."""
        leaders = np.full(len(loads), -1)
        children = 1 + np.argsort(loads[1:], kind="stable")
        leaders[self.parents[children]] = children
        return leaders

    def split_branches(self) -> list[list[int]]:
        """Return runs of nodes, each from its parent's fork to a tip, parents first."""
        leaders = self.find_leaders(self.sum_subtrees(self.radii)).tolist()
        runs = list[list[int]]()
        for node, parent in enumerate(self.parents.tolist()):
            if leaders[parent] != node:
                run: list[int] = [parent, node] if node else [0]
                while leaders[run[-1]] >= 0:
                    run.append(leaders[run[-1]])
                runs.append(run)
        return runs


def make_chain(points: np.ndarray, radii: np.ndarray) -> Nodes:
    return Nodes(points, np.maximum(np.arange(len(points)) - 1, 0), radii)


def make_trunk(trunk: Trunk, shape: tuple[int, ...]) -> Nodes:
    """Return the trunk as far as it shows, and at least two nodes."""
    rows = np.arange(0, max(len(trunk.middles), NODE_STEP + 1), NODE_STEP)
    x, radii = (
        ndimage.gaussian_filter1d(values, _TRUNK_SMOOTHING * max(shape), mode="nearest").take(
            rows, mode="clip"
        )
        for values in (trunk.middles - (shape[0] - 1) / 2, trunk.radii)
    )
    return make_chain(np.column_stack([x, 0 * x, rows]), radii)


def to_pixels(points: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of the front picture's pixel that shows each point."""
    across = (points[..., 0] + shape[0] / 2).astype(int).clip(0, shape[0] - 1)
    return across, points[..., 2].astype(int).clip(0, shape[1] - 1)


def colour_by_place(nodes: Nodes, picture: Silhouette) -> np.ndarray:
    """Return the picture's colours, smoothed along the branches."""
    weights = picture.alpha[..., None] ** 2
    sums = ndimage.uniform_filter(np.dstack([picture.colours * weights, weights]), (5, 5, 1))
    seen = sums[to_pixels(nodes.points, picture.alpha.shape)]
    leaders = nodes.find_leaders(nodes.radii)
    leaders = np.where(leaders < 0, np.arange(len(leaders)), leaders)
    for _ in range(_COLOUR_ROUNDS):
        seen = (seen + seen[nodes.parents] + seen[leaders]) / 3
    return (seen[:, :3] / (seen[:, 3:] + 1e-9)).clip(0, 1)


def colour_by_radius(traced: Nodes, picture: Silhouette, radii: np.ndarray) -> np.ndarray:
    """Return, for each of `radii`, the colour that traced wood of that thickness has."""
    seen = picture.colours[to_pixels(traced.points, picture.alpha.shape)]
    logs = np.log(traced.radii)
    bins = (_COLOUR_BINS * (logs - logs.min()) / (np.ptp(logs) + 1e-6)).astype(int)
    bins = bins.clip(max=_COLOUR_BINS - 1)
    means = np.array([np.c_[logs, seen][bins == b].mean(axis=0) for b in np.unique(bins)])
    return np.column_stack([np.interp(np.log(radii), means[:, 0], c) for c in means.T[1:]])


def smooth_limbs(nodes: Nodes) -> Nodes:
    """Keep traced wood from bending or narrowing within its own radius."""
    values = np.column_stack([nodes.points[:, 0], nodes.radii])
    for run in nodes.split_branches():
        own = run[1:]
        if (span := nodes.radii[own].max() / NODE_STEP) > 1:
            smooth = ndimage.gaussian_filter1d(values[own], span, 0, mode="nearest")
            shares = np.minimum(2 * smooth[:, 1] / (span * NODE_STEP), 1)
            shares *= np.minimum(np.arange(len(own)) / (2 * span), 1)
            values[own] += shares[:, None] * (smooth - values[own])
    return Nodes(np.column_stack([values[:, 0], nodes.points[:, 1:]]), nodes.parents, values[:, 1])


def to_wood(nodes: Nodes, colours: np.ndarray) -> tuple[Wood, np.ndarray]:
    """Return the branches, and the point of theirs that each node became."""
    runs = nodes.split_branches()
    starts = np.cumsum([0, *map(len, runs)])
    order = np.concatenate(runs)
    is_own = np.ones(len(order), bool)
    is_own[starts[1:-1]] = False
    became = np.empty(len(nodes.points), int)
    became[order[is_own]] = np.flatnonzero(is_own)
    # A branch starts on its parent's axis, with the thickness and the colour of its next point.
    own = order[np.arange(len(order)) + ~is_own]
    forks = became[order[starts[:-1]]]
    return Wood(nodes.points[order], nodes.radii[own], colours[own], starts, forks), became
