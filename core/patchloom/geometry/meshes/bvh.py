"""Closest-point queries on triangles, through a bounding volume hierarchy (BVH)."""

from typing import NamedTuple

import numpy as np

from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, dot, float4, load4, maximum
from patchloom.native.threads import parallel_for

_LEAF_SIZE = 4


def to_float4(vectors: np.ndarray) -> np.ndarray:
    """Return vectors of three as float32 vectors of four, as kernels load them."""
    result = np.zeros((*vectors.shape[:-1], 4), np.float32)
    result[..., : vectors.shape[-1]] = vectors
    return result


@inline
def _closest_on_edge(offset: Lanes, edge: Lanes) -> tuple[float, float]:
    """Return where along an edge a point is nearest, and its squared distance from there."""
    share = min(max(dot(offset, edge) / max(dot(edge, edge), np.float32(1e-30)), 0), 1)
    gap = offset - edge * share
    return share, dot(gap, gap)


@inline
def closest_on_triangle(point: Lanes, a: Lanes, b: Lanes, c: Lanes) -> tuple[float, float, float]:
    """Return the squared distance to a triangle, and the nearest point's weights of `b` and `c`."""
    ab = b - a
    ac = c - a
    offset = point - a
    bb = np.float64(dot(ab, ab))
    bc = np.float64(dot(ab, ac))
    cc = np.float64(dot(ac, ac))
    along_b = dot(offset, ab)
    along_c = dot(offset, ac)
    size = bb * cc - bc * bc
    u, v = (cc * along_b - bc * along_c) / size, (bb * along_c - bc * along_b) / size
    if size > 0 and u >= 0 and v >= 0 and u + v <= 1:
        gap = offset - ab * u - ac * v
        return dot(gap, gap), u, v
    u, first = _closest_on_edge(offset, ab)
    v, second = _closest_on_edge(offset, ac)
    w, third = _closest_on_edge(point - b, c - b)
    if first <= second and first <= third:
        return first, u, 0.0
    return (second, 0.0, v) if second <= third else (third, 1 - w, w)


class _Tree(NamedTuple):
    boxes: np.ndarray
    """float32 `(nodes, 2, 4)`: low and high corners. Node `n` has children `2n` and `2n + 1`."""
    faces: np.ndarray
    """float32, 16 for each slot: three corners and a normal."""
    penalties: np.ndarray


class TriangleBVH:
    """A tree of boxes over `(f, 3, 3)` corners.

    A face counts as farther by its `penalty`, and by the part of its `normal` that points against
    the query's. Both are in squared units of length.
    """

    def __init__(self, corners: np.ndarray, normals: np.ndarray, penalties: np.ndarray) -> None:
        depth = max(-(-len(corners) // _LEAF_SIZE) - 1, 0).bit_length()
        slots = _LEAF_SIZE << depth
        # A full tree: some faces stand twice. Each level splits groups along their longest side.
        order = np.arange(slots) * len(corners) // slots
        middles = np.ascontiguousarray((corners[:, 0] + corners[:, 1] + corners[:, 2]).T)
        for level in range(depth):
            groups = order.reshape(1 << level, -1)
            places = middles.take(groups, axis=1)
            along = places[np.ptp(places, axis=2).argmax(axis=0), np.arange(len(groups))]
            order = np.take_along_axis(groups, along.argsort(axis=1, kind="stable"), 1).ravel()
        self._order = order.astype(np.int32)
        self._faces = to_float4(np.concatenate([corners, normals[:, None]], axis=1).take(order, 0))
        self._penalties = penalties[order].astype(np.float32)
        leaves = self._faces[:, :3].reshape(1 << depth, -1, 4)
        self._boxes = np.zeros((2 << depth, 2, 4), np.float32)
        self._boxes[1 << depth :] = np.stack([leaves.min(axis=1), leaves.max(axis=1)], axis=1)
        for level in reversed(range(depth)):
            pairs = self._boxes[2 << level : 4 << level].reshape(-1, 4, 4)
            self._boxes[1 << level : 2 << level] = np.stack([pairs.min(1), pairs.max(1)], axis=1)

    def nearest(self, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a face and `(n, 3)` weights for each point. Points in a row go fastest."""
        slots = np.empty(len(points), np.int32)
        weights = np.empty((len(points), 3), np.float32)
        tree = _Tree(self._boxes, self._faces, self._penalties)
        queries = (to_float4(points), to_float4(normals))
        parallel_for(_traverse, len(points), 8192, tree, queries, slots, weights)
        return self._order[slots], weights


@inline
def _distance_to_box(point: Lanes, boxes: np.ndarray, node: int) -> float:
    low, high = load4(boxes, 8 * node), load4(boxes, 8 * node + 4)
    gap = maximum(maximum(low - point, point - high), float4(0, 0, 0, 0))
    return dot(gap, gap)


@kernel
def _traverse(
    start: int,
    stop: int,
    tree: _Tree,
    queries: tuple[np.ndarray, np.ndarray],
    slots: np.ndarray,
    weights: np.ndarray,
) -> None:
    """`queries` are points and normals, float32 `(n, 4)` each."""
    boxes, faces, penalties = tree
    points, normals = queries
    leaves = len(boxes) // 2
    best = 0
    for number in range(start, stop):
        point = load4(points, 4 * number)
        normal = load4(normals, 4 * number)
        least = np.inf
        best_u = 0.0
        best_v = 0.0
        # The walk starts at the last point's leaf, and opens the other child of each node above it.
        top = node = leaves + best // _LEAF_SIZE
        above = top
        while True:
            if not _distance_to_box(point, boxes, node) >= least:
                if node < leaves:
                    node *= 2
                    continue
                for slot in range((node - leaves) * _LEAF_SIZE, (node - leaves + 1) * _LEAF_SIZE):
                    at = 16 * slot
                    penalty = penalties[slot] + max(-dot(normal, load4(faces, at + 12)), 0)
                    if penalty < least:
                        a, b, c = load4(faces, at), load4(faces, at + 4), load4(faces, at + 8)
                        distance, u, v = closest_on_triangle(point, a, b, c)
                        if distance + penalty < least:
                            least = distance + penalty
                            best = slot
                            best_u = u
                            best_v = v
            while node != top and node & 1:
                node >>= 1
            if node != top:
                node += 1
            elif above == 1:
                break
            else:
                top = node = above ^ 1
                above >>= 1
        slots[number] = best
        weights[number, 0] = 1 - best_u - best_v
        weights[number, 1] = best_u
        weights[number, 2] = best_v
