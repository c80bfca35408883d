"""Geodesic distances over a mesh that may be in many shells, such as a body and its clothes."""

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from patchloom.geometry.meshes.topology import Surface, label_components

_PARALLEL = 0.2
"""The least cosine between the normals of two layers. Surfaces that merely touch are opposed."""
_MOST_ISLANDS = 64
"""More detached pieces than this are each linked to the largest, without looking among the rest."""
_CELLS_PER_REACH = 2.5
"""Vertices are thinned to one in each cell, which still leaves several within reach."""


class Geodesics:
    """Shortest paths (Dijkstra) along edges, and across gaps of up to `reach` between shells."""

    def __init__(self, surface: Surface, reach: float) -> None:
        self._graph = surface.graph(_shell_links(surface, reach))
        self._known: dict[int, np.ndarray] = {}

    def __call__(self, vertex: int) -> np.ndarray:
        """Return the distance from one vertex to all."""
        if vertex not in self._known:
            self._known[vertex] = dijkstra(self._graph, indices=vertex)
        return self._known[vertex]

    def farthest_points(self, allowed: np.ndarray, count: int) -> list[int]:
        """Farthest-point sampling among the `allowed` vertices. The first ones are extremities."""
        chosen: list[int] = []
        nearest = self(int(allowed.argmax()))
        for _ in range(count):
            chosen.append(int(np.where(allowed, nearest, -1).argmax()))
            distances = self(chosen[-1])
            nearest = np.minimum(nearest, distances) if len(chosen) > 1 else distances
        return chosen


def _shell_links(surface: Surface, reach: float) -> np.ndarray:
    """Link layers at their open edges; then what is still apart, wherever it comes close."""
    vertices = surface.vertices
    shells = surface.vertex_shells
    count = shells.max() + 1
    if count == 1:
        return np.empty((0, 2), np.int64)
    on_rim = np.zeros(len(vertices), bool)
    on_rim[surface.rim] = True
    cells = ((vertices - vertices.min(axis=0)) * (_CELLS_PER_REACH / reach)).astype(np.int64)
    keys = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
    sampled = np.unique((keys * count + shells) * 2 + on_rim, return_index=True)[1]
    close = sampled[KDTree(vertices[sampled]).query_pairs(reach, output_type="ndarray")]
    close = close[shells[close[:, 0]] != shells[close[:, 1]]]
    normals = surface.vertex_normals(vertices)
    are_layers = np.einsum("ni,ni->n", normals[close[:, 0]], normals[close[:, 1]]) > _PARALLEL

    links = np.empty((0, 2), np.int64)
    groups = np.arange(count)
    at_rim = on_rim[close].any(axis=1)
    for allowed in (are_layers & at_rim, are_layers, np.ones(len(close), bool)):
        apart = groups[shells[close[:, 0]]] != groups[shells[close[:, 1]]]
        links = np.concatenate([links, close[allowed & apart]])
        groups = label_components(count, shells[links])
    while groups.any():
        links = np.concatenate([links, _bridges(vertices, sampled, groups[shells[sampled]])])
        groups = label_components(count, shells[links])
    return links


def _bridges(vertices: np.ndarray, sampled: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Link the group that is nearest to the largest one, at the narrowest gap."""
    is_main = groups == np.bincount(groups).argmax()
    main = sampled[is_main]
    rest = sampled[~is_main]
    gaps, nearest = KDTree(vertices[main]).query(vertices[rest])
    order = np.argsort(gaps, kind="stable")
    firsts = order[np.unique(groups[~is_main][order], return_index=True)[1]]
    if len(firsts) <= _MOST_ISLANDS:
        firsts = order[:1]
    return np.column_stack([rest[firsts], main[nearest[firsts]]])
