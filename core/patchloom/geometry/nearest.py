"""The nearest point on a set of triangles."""

import numpy as np

from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, dot, float4, load4, maximum
from patchloom.native.threads import in_spans

_LEAF = 4


def padded(vectors: np.ndarray) -> np.ndarray:
    """Return vectors of three as float32 vectors of four, as kernels load them."""
    result = np.zeros((*vectors.shape[:-1], 4), np.float32)
    result[..., : vectors.shape[-1]] = vectors
    return result


@inline
def _share(offset: Lanes, edge: Lanes) -> tuple[float, float]:
    """Return where along an edge a point is nearest, and its squared distance from there."""
    share = min(max(dot(offset, edge) / max(dot(edge, edge), np.float32(1e-30)), 0), 1)
    gap = offset - edge * share
    return share, dot(gap, gap)


@inline
def on_triangle(point: Lanes, a: Lanes, b: Lanes, c: Lanes) -> tuple[float, float, float]:
    """Return the squared distance to a triangle, and the nearest point's weights of `b` and `c`."""
    ab, ac, offset = b - a, c - a, point - a
    bb, bc, cc = np.float64(dot(ab, ab)), np.float64(dot(ab, ac)), np.float64(dot(ac, ac))
    along_b, along_c, size = dot(offset, ab), dot(offset, ac), bb * cc - bc * bc
    u, v = (cc * along_b - bc * along_c) / size, (bb * along_c - bc * along_b) / size
    if size > 0 and u >= 0 and v >= 0 and u + v <= 1:
        gap = offset - ab * u - ac * v
        return dot(gap, gap), u, v
    (u, first), (v, second) = _share(offset, ab), _share(offset, ac)
    w, third = _share(point - b, c - b)
    if first <= second and first <= third:
        return first, u, 0.0
    return (second, 0.0, v) if second <= third else (third, 1 - w, w)


class Triangles:
    """A tree of boxes over `(f, 3, 3)` corners.

    A face counts as farther by its `toll`, and by the part of its `normal` that points against the
    query's. Both are in squared units of length.
    """

    def __init__(self, corners: np.ndarray, normals: np.ndarray, tolls: np.ndarray) -> None:
        depth = max(-(-len(corners) // _LEAF) - 1, 0).bit_length()
        slots = _LEAF << depth
        # A full tree: some faces stand twice. Each level splits groups along their longest side.
        order, middles = np.arange(slots) * len(corners) // slots, corners.mean(axis=1)
        for level in range(depth):
            groups = order.reshape(1 << level, -1)
            places = middles[groups]
            longest = np.ptp(places, axis=1).argmax(axis=1)
            along = places[np.arange(len(groups)), :, longest]
            order = np.take_along_axis(groups, along.argsort(axis=1, kind="stable"), 1).ravel()
        self._order = order.astype(np.int32)
        self._faces = padded(np.concatenate([corners, normals[:, None]], axis=1)[order])
        self._tolls = tolls[order].astype(np.float32)
        leaves = self._faces[:, :3].reshape(1 << depth, -1, 4)
        self._boxes = np.zeros((2 << depth, 2, 4), np.float32)
        self._boxes[1 << depth :] = np.stack([leaves.min(axis=1), leaves.max(axis=1)], axis=1)
        for level in reversed(range(depth)):
            pairs = self._boxes[2 << level : 4 << level].reshape(-1, 4, 4)
            self._boxes[1 << level : 2 << level] = np.stack([pairs.min(1), pairs.max(1)], axis=1)

    def nearest(self, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a face and `(n, 3)` weights for each point. Points in a row go fastest."""
        slots, weights = np.empty(len(points), np.int32), np.empty((len(points), 3), np.float32)
        tree = self._boxes, self._faces, self._tolls
        in_spans(
            _nearest, len(points), 8192, padded(points), padded(normals), *tree, slots, weights
        )
        return self._order[slots], weights


@inline
def _to_box(point: Lanes, boxes: np.ndarray, node: int) -> float:
    low, high = load4(boxes, 8 * node), load4(boxes, 8 * node + 4)
    gap = maximum(maximum(low - point, point - high), float4(0, 0, 0, 0))
    return dot(gap, gap)


@kernel
def _nearest(
    start: int,
    stop: int,
    points: np.ndarray,
    normals: np.ndarray,
    boxes: np.ndarray,
    faces: np.ndarray,
    tolls: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
) -> None:
    leaves, best = len(boxes) // 2, 0
    for number in range(start, stop):
        point, normal = load4(points, 4 * number), load4(normals, 4 * number)
        least, best_u, best_v = np.inf, 0.0, 0.0
        # The walk starts at the last point's leaf, and opens the other child of each node above it.
        top = node = leaves + best // _LEAF
        above = top
        while True:
            if not _to_box(point, boxes, node) >= least:
                if node < leaves:
                    node *= 2
                    continue
                for slot in range((node - leaves) * _LEAF, (node - leaves + 1) * _LEAF):
                    at = 16 * slot
                    toll = tolls[slot] + max(-dot(normal, load4(faces, at + 12)), 0)
                    if toll < least:
                        a, b, c = load4(faces, at), load4(faces, at + 4), load4(faces, at + 8)
                        distance, u, v = on_triangle(point, a, b, c)
                        if distance + toll < least:
                            least, best, best_u, best_v = distance + toll, slot, u, v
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
        weights[number, 1], weights[number, 2] = best_u, best_v
