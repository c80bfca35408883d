"""Growing a skeleton toward its leaves.

Runions, Lane and Prusinkiewicz, "Modeling trees with a space colonization algorithm", 2007,
doi:10.2312/NPH/NPH07/063-070.
"""

import numpy as np
from scipy.spatial import KDTree

from patchloom.geometry.meshes.mesh import normalize
from patchloom.tree.growth.nodes import Nodes

_REACH = 1.1
"""In steps: a leaf so near to a node has its twig."""
_INERTIA = 0.7
_JITTER = 0.25
"""Against the leaves' pull of 1. Without it, a node between two leaves would reach neither."""
_MOST_SHOOTS = 2
_MOST_ROUNDS = 80
_PIPE_POWERS = 0.42, 0.62
"""A radius is such a power of the leaves that it carries. Leonardo's rule has 0.5."""
_THICKEST_TRACED = 1.6
"""In radii by that rule: shadows among leaves pass for wood."""
_TAPER = 0.8
"""In a step, of a traced limb that goes on into the crown."""
_THICKEST_SHOOT = 0.8
"""Of the wood that it grows from."""
_THINNEST = 0.03
"""In steps: the radius of a twig with one spray, as far as those powers allow."""


def colonise(
    nodes: Nodes, first_bud: int, leaves: np.ndarray, step: float, rng: np.random.Generator
) -> tuple[Nodes, np.ndarray]:
    """Return the grown skeleton, and each leaf's node. Nodes before `first_bud` do not sprout."""
    traced = len(nodes.points)
    shoots = np.where(np.arange(traced) < first_bud, _MOST_SHOOTS, 0)
    waiting = leaves
    for _ in range(_MOST_ROUNDS):
        buds = np.flatnonzero(shoots < _MOST_SHOOTS)
        distances, nearest = KDTree(nodes.points[buds], balanced_tree=False).query(waiting)
        is_far = distances > _REACH * step
        waiting = waiting[is_far]
        if not len(waiting):
            break
        parents, groups = np.unique(buds[nearest[is_far]], return_inverse=True)
        starts = nodes.points[parents]
        pulls = np.zeros_like(starts)
        np.add.at(pulls, groups, normalize(waiting - starts[groups]))
        onward = normalize(starts - nodes.points[nodes.parents[parents]])
        headings = normalize(pulls) + _INERTIA * onward + _JITTER * rng.normal(size=pulls.shape)
        ends = starts + step * normalize(headings)
        ends[:, 2] = np.abs(ends[:, 2])
        nodes = nodes.extend(ends, parents, np.zeros(len(ends)))
        shoots[parents] += 1
        shoots = np.append(shoots, np.zeros(len(ends), int))
    anchors = first_bud + KDTree(nodes.points[first_bud:]).query(leaves)[1]
    loads = nodes.sum_subtrees(np.bincount(anchors, minlength=len(nodes.points)))
    nodes = _thicken(nodes, first_bud, traced, loads, _THINNEST * step)
    is_kept = (loads > 0) | (np.arange(len(loads)) <= first_bud)
    numbers = np.cumsum(is_kept) - 1
    kept = Nodes(nodes.points[is_kept], numbers[nodes.parents[is_kept]], nodes.radii[is_kept])
    return kept, numbers[anchors]


def _thicken(nodes: Nodes, first_bud: int, traced: int, loads: np.ndarray, least: float) -> Nodes:
    """Give grown nodes radii by the pipe model, and keep traced ones near to that."""
    radius = nodes.radii[first_bud]
    power = np.log(max(radius / least, 1)) / np.log(loads[0] + 1)
    pipes = radius * (loads / loads[0]) ** np.clip(power, *_PIPE_POWERS)
    bounded = nodes.radii.clip(_THICKEST_SHOOT * pipes, _THICKEST_TRACED * pipes)
    radii = np.append(nodes.radii[:first_bud], bounded[first_bud:]).tolist()
    is_traced = np.arange(len(loads)) < traced
    leaders = nodes.find_leaders(loads + is_traced * (loads[0] + 1)).tolist()
    for node, parent in enumerate(nodes.parents[traced:].tolist(), traced):
        if leaders[parent] == node:
            radii[node] = min(max(pipes[node], _TAPER * radii[parent]), radii[parent])
        else:
            radii[node] = min(pipes[node], _THICKEST_SHOOT * radii[parent])
    return nodes._replace(radii=np.array(radii))
