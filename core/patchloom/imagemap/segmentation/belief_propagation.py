"""The cheapest labels of a graph's nodes, for any costs between neighbours.

A graph cut cannot reward a change of label, as a hem must. This is sequential tree-reweighted
message passing: Kolmogorov, "Convergent tree-reweighted message passing for energy minimization",
2006, doi:10.1109/TPAMI.2006.200.
"""

import numpy as np

from patchloom.imagemap.segmentation.cuts import sum_rows
from patchloom.native.compiling import kernel

_SWEEPS = 60


def minimise_energy(
    unary: np.ndarray, pairs: np.ndarray, pairwise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's label, and an estimate of what each other choice would cost it.

    Parameters
    ----------
    unary
        `(nodes, labels)` finite costs.
    pairs, pairwise
        `(p, 2)` different nodes, and the `(p, labels, labels)` costs of their labels.
    """
    tails = pairs.ravel()
    arcs = np.argsort(tails, kind="stable")
    starts = np.searchsorted(tails[arcs], np.arange(len(unary) + 1))
    tables = np.stack([pairwise, pairwise.swapaxes(1, 2)], axis=1).reshape(-1, *pairwise.shape[1:])
    heads = pairs[:, ::-1].ravel().astype(np.int64)
    later = np.bincount(tails, heads > tails, len(unary))
    chains = np.maximum(np.maximum(later, np.diff(starts) - later), 1).astype(np.float64)
    graph = starts.astype(np.int64), arcs.astype(np.int64), heads
    unary = np.ascontiguousarray(unary, np.float64)
    tables = np.ascontiguousarray(tables, np.float32)
    messages = np.zeros((len(tails), unary.shape[1]))
    best = labels = np.zeros(len(unary), np.int64)
    least = np.inf
    for _ in range(_SWEEPS):
        labels = labels.copy()
        _sweep(graph, chains, unary, tables, messages, labels)
        energy = unary[np.arange(len(unary)), labels].sum()
        energy += pairwise[np.arange(len(pairs)), *labels[pairs].T].sum()
        if energy < least:
            best = labels
            least = energy
    return best, unary + sum_rows(heads, messages, len(unary))


@kernel
def _sweep(
    graph: tuple[np.ndarray, np.ndarray, np.ndarray],
    chains: np.ndarray,
    unary: np.ndarray,
    tables: np.ndarray,
    messages: np.ndarray,
    labels: np.ndarray,
) -> None:
    """Pass messages backward and then forward, and choose labels on the way forward.

    Arc `a` runs against arc `a ^ 1`, and `messages[a]` is what it tells its head.
    """
    starts, arcs, heads = graph
    count, choices = unary.shape
    for step in range(2 * count):
        is_forward = step >= count
        node = step - count if is_forward else count - 1 - step
        least = np.inf
        for label in range(choices):
            belief = unary[node, label]
            cost = belief
            for arc in arcs[starts[node] : starts[node + 1]]:
                belief += messages[arc ^ 1, label]
                is_chosen = heads[arc] < node
                cost += (
                    tables[arc, label, labels[heads[arc]]]
                    if is_chosen
                    else messages[arc ^ 1, label]
                )
            if is_forward and cost < least:
                least = cost
                labels[node] = label
            for arc in arcs[starts[node] : starts[node + 1]]:
                if (heads[arc] > node) == is_forward:
                    base = belief / chains[node] - messages[arc ^ 1, label]
                    for other in range(choices):
                        total = base + tables[arc, label, other]
                        if label == 0 or total < messages[arc, other]:
                            messages[arc, other] = total
        for arc in arcs[starts[node] : starts[node + 1]]:
            lowest = messages[arc, 0]
            for other in range(choices):
                lowest = min(lowest, messages[arc, other])
            for other in range(choices):
                messages[arc, other] -= lowest
