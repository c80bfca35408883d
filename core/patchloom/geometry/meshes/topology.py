"""The connectivity of a triangle soup: shared vertices, edges, shells and creases."""

import copy

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components

from patchloom.geometry.meshes.mesh import area_vectors, lengths, normalize, weld_vertices
from patchloom.geometry.meshes.visibility import visibility

_GOLDEN = 0.6180339887498949, 0.7548776662466927, 0.5698402909980532
"""Steps of low-discrepancy sequences: one for a line, and a pair for a plane."""


def label_components(count: int, pairs: np.ndarray) -> np.ndarray:
    """Number the connected components of `count` nodes that `(n, 2)` pairs join."""
    links = coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    return connected_components(links, directed=False)[1]


def smoothstep(low: float, high: float, values: np.ndarray) -> np.ndarray:
    """Rise smoothly from 0 at `low` to 1 at `high`, which may be the smaller."""
    fraction = np.clip((values - low) / (high - low), 0, 1)
    return fraction * fraction * (3 - 2 * fraction)


def low_discrepancy_samples(areas: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return faces and barycentric weights. Any first so many of them are spread evenly too."""
    line, u, v = (np.arange(0.5, count) * step % 1 for step in _GOLDEN)
    faces = np.searchsorted(np.cumsum(areas) / areas.sum(), line).clip(max=len(areas) - 1)
    u, v = np.where(u + v > 1, [1 - u, 1 - v], [u, v])
    return faces, np.column_stack([1 - u - v, u, v]).astype(np.float32)


class Surface:
    """Triangles, welded where their corners coincide. Faces and corners keep their order.

    Parameters
    ----------
    corners
        `(f, 3, 3)`, of any winding. Each shell's outside is the side that shows most.

    Attributes
    ----------
    vertices, faces
        `(n, 3)` positions, and `(f, 3)` indices into them.
    areas, signs
        Per face: its area, and -1 where its winding faces in, else 1.
    views, exposed
        Per face: from how many of 14 directions it can be seen, and whether from any.
    edges
        `(e, 2)` vertices of each edge, once.
    pairs, hinges
        `(p, 2)` faces that share an edge, and the `(p, 2)` vertices of that edge.
    shells, vertex_shells
        The connected component of each face, and of each vertex.
    rim, rim_faces
        `(r, 2)` vertices of each open edge, and its only face.
    """

    def __init__(self, corners: np.ndarray) -> None:
        self.vertices, self.faces = weld_vertices(corners)
        self.areas = lengths(area_vectors(corners))
        self._order = np.argsort(
            sum(c * c for c in self.faces.T), kind="stable"
        )  # Undoes shuffling.
        starts = self.faces.ravel()
        ends = np.roll(self.faces, -1, axis=1).ravel()
        keys = np.minimum(starts, ends) << 32 | np.maximum(starts, ends)
        order = np.argsort(keys, kind="stable")
        order = order[starts[order] != ends[order]]
        repeats = keys[order[1:]] == keys[order[:-1]]
        is_first = np.concatenate([[True], ~repeats])
        is_last = np.concatenate([~repeats, [True]])
        self.edges = np.column_stack([starts[order[is_first]], ends[order[is_first]]])
        self.rim = self.edges[is_last[is_first]]
        self.rim_faces = order[is_first & is_last] // 3

        one = order[:-1][repeats]
        other = order[1:][repeats]
        self.pairs = np.column_stack([one // 3, other // 3])
        self.hinges = np.column_stack([starts[one], ends[one]])
        self.vertex_shells = label_components(len(self.vertices), self.edges)
        self.shells = self.vertex_shells[self.faces[:, 0]]

        is_manifold = is_first[:-1][repeats] & is_last[1:][repeats]
        disagree = starts[one] == starts[other]
        fronts, backs = visibility(self.vertices, self.faces, self.shells)
        self.views = fronts + backs
        self.exposed = self.views > 0
        votes = (fronts - backs) * self.areas
        self.signs = _orient(self.pairs[is_manifold], disagree[is_manifold], votes)

    def without(self, faces: np.ndarray) -> "Surface":
        """Return a copy in which some faces count as hidden."""
        other = copy.copy(self)
        other.views = self.views * ~faces
        other.exposed = self.exposed & ~faces
        return other

    def face_normals(self, positions: np.ndarray) -> np.ndarray:
        """Return the outward unit normals, with the vertices at `positions`."""
        return normalize(area_vectors(positions.take(self.faces, 0))) * self.signs[:, None]

    def vertex_normals(self, positions: np.ndarray) -> np.ndarray:
        vectors = area_vectors(positions.take(self.faces, 0)) * self.signs[:, None]
        return normalize(np.column_stack([self.to_vertices(axis) for axis in vectors.T]))

    def to_vertices(self, values: np.ndarray) -> np.ndarray:
        """Give each vertex a third of the value of each face around it."""
        return np.bincount(self.faces.ravel(), np.repeat(values / 3, 3), len(self.vertices))

    def face_means(self, values: np.ndarray) -> np.ndarray:
        """Average values per vertex over each face."""
        first, second, third = self.faces.T
        return (values.take(first, 0) + values.take(second, 0) + values.take(third, 0)) / 3

    def sample(self, weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the faces and barycentric weights of points, as dense as `weights` per face."""
        chosen, barycentrics = low_discrepancy_samples(weights[self._order], count)
        return self._order[chosen], barycentrics

    def dihedral_angles(self) -> np.ndarray:
        """Return the bend at each of `pairs`, in radians: positive where the surface is concave."""
        normals = self.face_normals(self.vertices)
        centres = self.face_means(self.vertices)
        one, other = self.pairs.T
        cosines = np.einsum("ni,ni->n", normals.take(one, 0), normals.take(other, 0)).clip(-1, 1)
        spread = np.einsum(
            "ni,ni->n",
            normals.take(other, 0) - normals.take(one, 0),
            centres.take(other, 0) - centres.take(one, 0),
        )
        return np.arccos(cosines) * -np.sign(spread)

    def graph(self, links: np.ndarray) -> csr_matrix:
        """Return the lengths of the edges and of further `(n, 2)` links, in both directions."""
        pairs = np.concatenate([self.edges, links])
        spans = lengths(self.vertices[pairs[:, 0]] - self.vertices[pairs[:, 1]]) + 1e-9
        both = np.concatenate([pairs, pairs[:, ::-1]]).astype(np.int32)
        return csr_matrix((np.tile(spans, 2), tuple(both.T)), (len(self.vertices),) * 2)


def _orient(pairs: np.ndarray, disagree: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """Choose a side of each face, so that neighbours agree. Face `n`'s back is node `count + n`."""
    count = len(votes)
    one, other = pairs.T
    fronts = np.column_stack([one, other + count * disagree])
    backs = np.column_stack([one + count, other + count * ~disagree])
    sheets = label_components(2 * count, np.concatenate([fronts, backs]))
    totals = np.bincount(sheets, np.concatenate([votes, -votes]))
    front = sheets[:count]
    back = sheets[count:]
    is_out = np.where(totals[front] == totals[back], front <= back, totals[front] > totals[back])
    return np.where(is_out, 1, -1)
