"""Fewer triangles, by collapsing the edges that change a surface least (Garland and Heckbert)."""

from functools import partial

import numpy as np

from patchloom.geometry.meshes.mesh import area_vectors, lengths, normalize
from patchloom.native.compiling import inline, kernel
from patchloom.native.threads import parallel_for, run_together

_TRIED = 0.22
"""The share of the edges, cheapest first, that one pass tries."""
_STIFFNESS = 0.002
"""Each point is also held to its own place, which keeps triangles on a plane well shaped."""
_LEAST_COSINE = 0.3
"""Between a face's normals before and after."""
_STALLED = 0.99
"""A pass that keeps this share of the faces has run out of edges to collapse."""


def decimate(
    points: np.ndarray, faces: np.ndarray, most: int, stiffness: float = _STIFFNESS
) -> tuple[np.ndarray, np.ndarray]:
    """Reduce a mesh to `most` triangles, or as near as it gets without folding."""
    centre = points.mean(axis=0)
    size = float(np.ptp(points, axis=0).max())
    points = (points - centre) / size
    faces = faces.astype(np.int64)
    quadrics, borders = run_together(
        partial(_quadrics, points, faces, stiffness), partial(_hold_borders, points, faces)
    )
    quadrics += borders
    del borders
    share = _TRIED
    while len(faces) > most:
        ends = np.column_stack([faces.ravel(), faces[:, [1, 2, 0]].ravel()])
        ends = ends[ends[:, 0] < ends[:, 1]]
        places = np.empty((len(ends), 3))
        costs = np.empty(len(ends))
        parallel_for(_collapse_costs, len(ends), 1 << 15, ends, points, quadrics, places, costs)
        tried = min(int(share * len(ends)) + 1, len(ends))
        order = np.flatnonzero(~(costs > np.partition(costs, tried - 1)[tried - 1]))
        order = order[np.argsort(costs[order], kind="stable")[:tried]]
        around = np.argsort(faces.ravel(), kind="stable") // 3
        starts = np.append(0, np.cumsum(np.bincount(faces.ravel(), minlength=len(points))))
        marks = np.zeros((len(points), 2), np.int64)
        before = len(faces)
        mesh = (points, faces, around, starts)
        _collapse(ends[order], places[order], mesh, quadrics, marks, before - most)
        faces = faces[faces[:, 0] >= 0]
        if len(faces) > _STALLED * before:
            if share >= 1:
                break
            share *= 2
    used, faces = np.unique(faces, return_inverse=True)
    return points[used] * size + centre, faces.reshape(-1, 3)


def _hold_borders(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Return the quadrics of planes that stand upright on an open mesh's borders."""
    starts, ends = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    is_border = ~np.isin(starts * len(points) + ends, ends * len(points) + starts)
    starts, ends = starts[is_border], ends[is_border]
    own = normalize(area_vectors(points[faces[np.flatnonzero(is_border) // 3]]))
    normals = np.cross(points[ends] - points[starts], own)
    planes = np.column_stack([normals, -np.einsum("ni,ni->n", normals, points[starts])])
    quadrics = np.zeros((len(points), 4, 4))
    for corners in (starts, ends):
        np.add.at(quadrics, corners, planes[:, :, None] * planes[:, None])
    return quadrics


def _quadrics(points: np.ndarray, faces: np.ndarray, stiffness: float) -> np.ndarray:
    """Return the 4×4 form that gives a place's squared distances to each point's planes."""
    areas = area_vectors(points.take(faces, 0))
    normals = normalize(areas)
    areas = lengths(areas)
    planes = np.column_stack([normals, -np.einsum("ni,ni->n", normals, points[faces[:, 0]])])

    def accum(values: np.ndarray) -> np.ndarray:
        return np.bincount(faces.ravel(), np.repeat(values * areas, 3), len(points))

    quadrics = np.column_stack([accum(a * b) for a in planes.T for b in planes.T])
    held = np.concatenate([np.tile(np.eye(3), (len(points), 1, 1)), -points[:, :, None]], axis=2)
    holds = stiffness * accum(np.ones(len(faces)))
    return quadrics.reshape(-1, 4, 4) + np.einsum("n,nki,nkj->nij", holds, held, held)


@kernel
def _collapse_costs(
    start: int,
    stop: int,
    ends: np.ndarray,
    points: np.ndarray,
    quadrics: np.ndarray,
    places: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Find where each edge's two ends best meet, by Gauss-Seidel steps from its middle."""
    for edge in range(start, stop):
        a = ends[edge, 0]
        b = ends[edge, 1]
        place = places[edge]
        for i in range(3):
            place[i] = (points[a, i] + points[b, i]) / 2
        for step in range(12):
            i = step % 3
            slope = quadrics[a, i, 3] + quadrics[b, i, 3]
            for j in range(3):
                slope += (quadrics[a, i, j] + quadrics[b, i, j]) * place[j]
            place[i] -= slope / (quadrics[a, i, i] + quadrics[b, i, i] + 1e-300)
        costs[edge] = 0
        for i in range(4):
            for j in range(4):
                product = (place[i] if i < 3 else 1.0) * (place[j] if j < 3 else 1.0)
                costs[edge] += (quadrics[a, i, j] + quadrics[b, i, j]) * product


@inline
def _normal(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[float, float, float]:
    ux = b[0] - a[0]
    uy = b[1] - a[1]
    uz = b[2] - a[2]
    vx = c[0] - a[0]
    vy = c[1] - a[1]
    vz = c[2] - a[2]
    return uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx


@inline
def _keeps_orientation(mesh: tuple, point: int, other: int, place: np.ndarray) -> bool:
    """Tell whether the faces that outlive the edge keep facing as they do."""
    points, faces, around, starts = mesh
    for face in around[starts[point] : starts[point + 1]]:
        for corner in range(3 if faces[face, 0] >= 0 else 0):
            b, c = faces[face, (corner + 1) % 3], faces[face, (corner + 2) % 3]
            if faces[face, corner] == point and b != other and c != other:
                x, y, z = _normal(points[point], points[b], points[c])
                u, v, w = _normal(place, points[b], points[c])
                scale = np.sqrt((x * x + y * y + z * z) * (u * u + v * v + w * w))
                if x * u + y * v + z * w < _LEAST_COSINE * scale:
                    return False
    return True


@inline
def _common_neighbours(mesh: tuple, a: int, b: int, marks: np.ndarray, stamp: int) -> int:
    _, faces, around, starts = mesh
    count = 0
    for point in (a, b):
        for face in around[starts[point] : starts[point + 1]]:
            for corner in range(3 if faces[face, 0] >= 0 else 0):
                other = faces[face, corner]
                if point == a:
                    marks[other, 1] = stamp
                elif marks[other, 1] == stamp and other != a and other != b:
                    marks[other, 1] = 0
                    count = count + 1
    return count


@inline
def _count_faces(mesh: tuple, point: int) -> int:
    _, faces, around, starts = mesh
    count = 0
    for face in around[starts[point] : starts[point + 1]]:
        count += faces[face, 0] >= 0
    return count


@kernel
def _collapse(
    ends: np.ndarray,
    places: np.ndarray,
    mesh: tuple,
    quadrics: np.ndarray,
    marks: np.ndarray,
    excess: int,
) -> None:
    """Collapse edges in turn, each point once at most. A face that is gone starts with -1."""
    points, faces, around, starts = mesh
    for edge in range(len(ends)):
        a = ends[edge, 0]
        b = ends[edge, 1]
        place = places[edge]
        if excess <= 0 or marks[a, 0] or marks[b, 0]:
            continue
        if _common_neighbours(mesh, a, b, marks, edge + 1) > 2:
            continue
        if _count_faces(mesh, a) + _count_faces(mesh, b) <= 6:  # A tetrahedron would go flat.
            continue
        if _keeps_orientation(mesh, a, b, place) and _keeps_orientation(mesh, b, a, place):
            for face in around[starts[b] : starts[b + 1]]:
                corners = faces[face]
                if corners[0] >= 0 and (corners[0] == a or corners[1] == a or corners[2] == a):
                    corners[0] = -1
                    excess = excess - 1
                for corner in range(3):
                    corners[corner] = a if corners[corner] == b else corners[corner]
            for i in range(4):
                for j in range(4):
                    quadrics[a, i, j] += quadrics[b, i, j]
            for i in range(3):
                points[a, i] = place[i]
            marks[a, 0] = marks[b, 0] = 1
