"""A UV atlas of few, large charts, each a parallel projection of a piece of a mesh.

A chart's UVs are an affine function of position. So a lighter mesh of the same surface can use the
same atlas, whatever its triangles are.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from patchloom.geometry.meshes.mesh import area_vectors, lengths, normalize
from patchloom.geometry.meshes.packing import pack_charts
from patchloom.geometry.meshes.rasterize import rasterize
from patchloom.geometry.meshes.smoothing import pair_faces
from patchloom.geometry.meshes.topology import label_components

Triangles = tuple[np.ndarray, np.ndarray]
"""Points and faces."""

_DIRECTIONS = normalize(
    np.array([step for step in np.ndindex(3, 3, 3) if step.count(1) % 2 == 0]) - 1.0
)
"""Toward the faces and the corners of a cube. Every normal is within 37° of one."""
_LEAST_COSINE = 0.35
_LEAST_COSINE_OF_SCRAPS = 0.05
"""A chart stretches a face at most by the inverse of the first. To join a chart, a scrap may
stretch by the second."""
_SCRAP = 0.004
"""Of the area."""
_SPECK = 6
"""So few faces join a chart even if they turn over in it. They then show the texels beside them."""
_MERGING_ROUNDS = 6
_SMOOTHING = 0.25
"""Normals are averaged over this many steps for each face along a side of the mesh."""
_LONGEST = 0.42
"""Of the side of a square with the mesh's area."""
_HALVINGS = 2
_TEST_SIZE = 256
_APART = 0.02
"""Of the mesh's size: two layers of a chart that are so far apart get a chart each."""


def unwrap_by_projection(meshes: Sequence[Triangles], size: int) -> list[np.ndarray]:
    """Return `(f, 3, 2)` UVs for meshes of one surface. The first gives the charts."""
    points, faces = meshes[0]
    areas = area_vectors(points[faces])
    pairs = pair_faces(faces)
    directions = _merge_scraps(_choose_directions(areas, pairs), areas, pairs)
    charts = _label_charts(directions, pairs)
    charts = _label_charts(2 * charts + _find_overlaps(points[faces], charts, directions), pairs)
    for _ in range(_HALVINGS):
        halves = _smooth_border(_halve_long(points[faces], charts), charts, pairs)
        charts = _label_charts(2 * charts + halves, pairs)
    axes = _choose_axes(areas, charts, directions)
    every = [charts, *(_transfer_charts(meshes[0], charts, axes, mesh) for mesh in meshes[1:])]
    flat = [
        np.einsum("fki,fci->fck", _span_planes(axes)[labels], p[f])
        for (p, f), labels in zip(meshes, every, strict=True)
    ]
    packed = pack_charts(np.concatenate(flat), np.concatenate(every), size)
    return np.split(packed, np.cumsum([len(labels) for labels in every])[:-1])


def _choose_directions(areas: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Give each face the direction that its surroundings face, among those that it faces itself."""
    count = len(areas)
    links = sparse.csr_matrix(
        (np.ones(pairs.size, np.float32), (pairs.ravel(), pairs[:, ::-1].ravel())), (count, count)
    )
    is_allowed = normalize(areas) @ _DIRECTIONS.T > _LEAST_COSINE
    smooth = normalize(areas).astype(np.float32)
    for _ in range(round(_SMOOTHING * count**0.5)):
        smooth = (smooth + links @ smooth) / 4
    return np.where(is_allowed, smooth @ _DIRECTIONS.T, -2).argmax(axis=1)


def _label_charts(labels: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return label_components(len(labels), pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]])


def _merge_scraps(directions: np.ndarray, areas: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Faces of small charts go over to a larger neighbour, wherever they do not turn over there."""
    cosines = normalize(areas) @ _DIRECTIONS.T
    sizes = lengths(areas)
    sides = np.concatenate([pairs, pairs[:, ::-1]])
    for _ in range(_MERGING_ROUNDS):
        charts = _label_charts(directions, pairs)
        shares = (np.bincount(charts, sizes) / sizes.sum())[charts]
        is_speck = (np.bincount(charts) <= _SPECK)[charts]
        is_scrap = (shares < _SCRAP) | is_speck
        ours, theirs = sides[is_scrap[sides[:, 0]]].T
        while True:
            fits = is_speck[ours] | (cosines[ours, directions[theirs]] > _LEAST_COSINE_OF_SCRAPS)
            moves = np.flatnonzero(fits & (shares[theirs] > shares[ours]))
            if not len(moves):
                break
            moves = moves[np.argsort(shares[theirs[moves]], kind="stable")]
            directions[ours[moves]] = directions[theirs[moves]]
            shares[ours[moves]] = shares[theirs[moves]]
    return directions


def _span_planes(axes: np.ndarray) -> np.ndarray:
    """Return `(n, 2, 3)`: right and up, as seen from each axis."""
    right = normalize(np.cross(np.where(np.abs(axes[:, 2:]) < 0.9, (0, 0, 1), (0, 1, 0)), axes))
    return np.stack([right, np.cross(axes, right)], axis=1)


def _find_overlaps(corners: np.ndarray, charts: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Return a mask of the faces that their own chart covers, as where it winds round."""
    is_covered = np.zeros(len(corners), bool)
    apart = _APART * np.ptp(corners.reshape(-1, 3), axis=0).max()
    order = np.argsort(charts, kind="stable")
    for faces in np.split(order, np.cumsum(np.bincount(charts))[:-1]):
        axis = _DIRECTIONS[directions[faces[:1]]]
        local = corners[faces] @ np.vstack([_span_planes(axis)[0], -axis]).T
        if len(faces) > _SPECK and np.ptp(local[..., 2]) > apart:
            side = min(_TEST_SIZE, 4 * round(len(faces) ** 0.5))
            local[..., :2] -= local[..., :2].min(axis=(0, 1))
            local[..., :2] *= (side - 1e-3) / max(local[..., :2].max(), 1e-30)
            x, y, depth = local.mean(axis=1).T
            nearest = rasterize(local, side, side).depth[y.astype(int), x.astype(int)]
            is_covered[faces] = depth - np.ptp(local[..., 2], axis=1) > nearest + apart
    return is_covered


def _halve_long(corners: np.ndarray, charts: np.ndarray) -> np.ndarray:
    """Return a mask of one half of each chart that is too long to pack well."""
    centres = corners.mean(axis=1)
    longest = _LONGEST * lengths(area_vectors(corners)).sum() ** 0.5
    is_beyond = np.zeros(len(charts), bool)
    for chart in np.flatnonzero(np.bincount(charts) > _SPECK):
        offsets = centres[charts == chart] - centres[charts == chart].mean(axis=0)
        along = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
        is_beyond[charts == chart] = (np.ptp(along) > longest) & (
            along > (along.min() + along.max()) / 2
        )
    return is_beyond


def _smooth_border(mask: np.ndarray, charts: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Turn over the specks that a cut has left on either side."""
    pieces = _label_charts(2 * charts + mask, pairs)
    is_cut = np.bincount(charts, mask)[charts] > 0
    return mask ^ (is_cut & (np.bincount(pieces) <= _SPECK)[pieces])


def _choose_axes(areas: np.ndarray, charts: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Return each chart's mean normal, or its direction if fewer faces turn over in that."""
    means = normalize(np.column_stack([np.bincount(charts, column) for column in areas.T]))
    fixed = np.empty_like(means)
    fixed[charts] = _DIRECTIONS[directions]
    by_mean, by_fixed = (
        np.bincount(
            charts, np.einsum("fi,fi->f", normalize(areas), axes[charts]) < _LEAST_COSINE_OF_SCRAPS
        )
        for axes in (means, fixed)
    )
    return np.where(
        (by_mean < by_fixed + 0.5)[:, None] & (lengths(means)[:, None] > 0), means, fixed
    )


def _transfer_charts(
    source: Triangles, charts: np.ndarray, axes: np.ndarray, mesh: Triangles
) -> np.ndarray:
    """Give each face the nearest chart that it faces."""
    corners = mesh[0][mesh[1]]
    near = KDTree(source[0][source[1]].mean(axis=1)).query(
        corners.mean(axis=1), min(16, len(charts))
    )[1]
    cosines = np.einsum("fi,fki->fk", normalize(area_vectors(corners)), axes[charts[near]])
    return charts[near[np.arange(len(near)), np.minimum(cosines, _LEAST_COSINE).argmax(axis=1)]]
