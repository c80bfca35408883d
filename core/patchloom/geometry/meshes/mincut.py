"""Cutting a mesh's faces in two by a minimum s-t cut."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

_TOTAL = 2**29
"""SciPy's flows are 32-bit integers. All capacities are scaled to this sum."""


def min_cut(pairs: np.ndarray, costs: np.ndarray, preferences: np.ndarray) -> np.ndarray:
    """Label nodes true or false, at the least cost of parted `pairs` and unmet `preferences`.

    Parameters
    ----------
    pairs, costs
        `(p, 2)` nodes, and what it costs to label each two differently.
    preferences
        Per node: what a false label costs if positive, or a true label if negative. An infinite
        one fixes the label.
    """
    labels = preferences > 0
    free = np.flatnonzero(np.isfinite(preferences))
    source = len(free)
    sink = len(free) + 1
    nodes = np.where(labels, source, sink)
    nodes[free] = np.arange(len(free))
    ends = nodes[pairs]
    used = ends.min(axis=1) < source
    wishes = preferences[free]
    tails = np.concatenate(
        [ends[used, 0], ends[used, 1], np.where(wishes > 0, source, nodes[free])]
    )
    heads = np.concatenate([ends[used, 1], ends[used, 0], np.where(wishes > 0, nodes[free], sink)])
    capacities = np.concatenate([costs[used], costs[used], np.abs(wishes)])
    if not capacities.any():
        return labels
    capacities = np.ceil(capacities * (_TOTAL / capacities.sum())).astype(np.int32)
    places = tails.astype(np.int32), heads.astype(np.int32)
    graph = csr_matrix((capacities, places), (sink + 1, sink + 1))
    residual = graph - maximum_flow(graph, source, sink).flow
    residual.eliminate_zeros()
    reached = np.zeros(sink + 1, bool)
    reached[breadth_first_order(residual, source, return_predecessors=False)] = True
    labels[free] = reached[:source]
    return labels
