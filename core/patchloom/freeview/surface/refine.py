"""Variational mesh refinement: points move along their normals to fit photos and silhouettes.

Vu, Labatut, Pons and Keriven, "High accuracy and visibility-consistent dense multiview stereo",
2012, doi:10.1109/TPAMI.2011.172. Each round solves one linear system for all moves. A thin plate
keeps the surface smooth. Where stereo found nothing, a membrane also draws the hull's bulges in.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from patchloom.freeview.surface.outlines import measure_outlines
from patchloom.freeview.surface.photoconsistency import blur_pictures, choose_views, measure_steps
from patchloom.freeview.surface.views import SurfaceView
from patchloom.geometry.meshes.mesh import area_vectors, normalize, vertex_normals
from patchloom.geometry.meshes.smoothing import diffuse, neighbour_means
from patchloom.geometry.voxels.surface_nets import triangulate
from patchloom.native.compiling import inline, kernel
from patchloom.progress import Progress


class _Round(NamedTuple):
    spacing: float
    """Of the photos' patches, in voxels."""
    stiffness: float
    anchor: float
    """The weight of staying where stereo put a point."""


_ROUNDS = [_Round(1.5, 60, 0.4)] * 2 + [_Round(1.0, 30, 0.2)] * 2 + [_Round(0.7, 20, 0.1)] * 2
_VISIBILITY_ROUNDS = (0, 3)
_CERTAIN_ANCHOR = 0.6
_CERTAIN_OUTLINES = 2.0
"""What a certainty of 1 adds to the anchors, and to the outlines' share against them."""
_AGREED_WEIGHT = 0.2
_UNCONFIRMED_ANCHOR = 0.03
"""Stereo also finds highlights. So its anchor is this share only, until the photos' weight at a
point nears the one above."""
_UNTANGLING_STEPS = 20
_TENSION = 2.0
_FULL_SUPPORT = 2.0
"""The confirmed depths from which on a point is anchored in full, and free of the membrane."""
_CREASE = 0.25
"""The curvature, in radians a voxel, at which the plate is half as stiff."""
_FLATTENING = 0.3
"""The plate bends toward the curvature about it, less this share. Thin parts keep all of theirs."""
_USUAL_SIZE = 256
"""In voxels. With certain depth, a smaller mesh gets a softer plate, and loses no more detail."""
_INERTIA = 1e-3
_ON_PLANE = 0.05
_MOST_MOVE = 3.0
"""In voxels."""
_CG_STEPS = 60


def refine_mesh(
    points: np.ndarray,
    quads: np.ndarray,
    support: np.ndarray,
    views: Sequence[SurfaceView],
    planes: np.ndarray,
    certainty: float,
    progress: Progress,
) -> np.ndarray:
    """Return the moved points, within `planes`. `support` has the confirmed depths near each.

    With a `certainty` of 1, those depths hold the surface even where the photos do not confirm it.
    """
    faces = triangulate(points, quads)
    means = neighbour_means(quads, len(points))
    degrees = np.diff(means.indptr)
    laplacian = sparse.csr_matrix(
        sparse.diags(degrees.astype(np.float32)) @ (sparse.identity(len(points)) - means),
        dtype=np.float32,
    )
    is_cut = _measure_beyond(points, planes).max(axis=1) > -_ON_PLANE
    confidence = means @ (means @ np.minimum(support / _FULL_SUPPORT, 1))
    start = points
    scale = min(np.ptp(points, axis=0).max() / _USUAL_SIZE, 1)
    for number, (spacing, stiffness, anchor) in enumerate(_ROUNDS):
        progress("Refining the surface", number / len(_ROUNDS))
        normals = normalize(means @ vertex_normals(points, faces))
        slide = means @ points - points
        points = points + (slide - normals * np.einsum("ni,ni->n", slide, normals)[:, None]) / 2
        weights, pulls = np.multiply(
            measure_outlines(views, points, normals), 1 + _CERTAIN_OUTLINES * certainty
        )
        if not number or spacing != _ROUNDS[number - 1].spacing:
            pictures = blur_pictures(views, points.mean(axis=0), spacing)
        if number in _VISIBILITY_ROUNDS:
            chosen = choose_views(views, points, normalize(means @ (means @ normals)), faces)
        photo_weights, photo_pulls = measure_steps(
            pictures, chosen, points, normalize(means @ normals)
        )
        weights += photo_weights * ~is_cut
        pulls += photo_pulls * ~is_cut
        agreement = diffuse(means, np.minimum(photo_weights / _AGREED_WEIGHT, 1), 4)
        anchors = confidence * (
            anchor * (agreement + _UNCONFIRMED_ANCHOR) + certainty * _CERTAIN_ANCHOR
        )
        weights += anchors + is_cut + _INERTIA
        pulls += (anchors + is_cut) * np.einsum("ni,ni->n", start - points, normals)

        curvature = np.einsum("ni,ni->n", laplacian @ points, normals)
        about = means @ (means @ curvature)
        flatness = 1 / (1 + (about / _CREASE) ** 2)
        plate = stiffness * scale ** (2 * certainty) * flatness
        pulls -= laplacian @ (plate * (curvature - about * (1 - _FLATTENING * flatness)))
        pulls -= _TENSION * (1 - confidence) ** 2 * curvature * flatness
        moves = _solve(laplacian, weights, plate, pulls).clip(-_MOST_MOVE, _MOST_MOVE)
        points = _untangle(points + normals * moves[:, None], faces, means)
        points = _keep_within(points, planes, is_cut)
    return points


def _untangle(points: np.ndarray, faces: np.ndarray, means: sparse.csr_matrix) -> np.ndarray:
    """Relax the places where a fin has collapsed, so that faces have turned over."""
    facing = np.einsum(
        "fi,fi->f", area_vectors(points.take(faces, 0)), vertex_normals(points, faces)[faces[:, 0]]
    )
    is_folded = np.bincount(faces[facing <= 0].ravel(), minlength=len(points)).astype(np.float32)
    near = np.flatnonzero(means @ is_folded + is_folded)
    for _ in range(_UNTANGLING_STEPS if len(near) else 0):
        points[near] = (points[near] + means[near] @ points) / 2
    return points


def _measure_beyond(points: np.ndarray, planes: np.ndarray) -> np.ndarray:
    return np.einsum("ni,pi->np", points, planes[:, :3]) + planes[:, 3]


def _keep_within(points: np.ndarray, planes: np.ndarray, is_cut: np.ndarray) -> np.ndarray:
    """Put the points that have passed a plane back on it, and those of a cut too."""
    beyond = _measure_beyond(points, planes)
    gaps = beyond.max(axis=1)
    return (
        points - planes[beyond.argmax(axis=1), :3] * np.where(is_cut, gaps, gaps.clip(0))[:, None]
    )


class _System(NamedTuple):
    """The matrix `weights + _TENSION L + L plate L`, with the Laplacian L in CSR form."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    plate: np.ndarray


def _solve(
    laplacian: sparse.csr_matrix, weights: np.ndarray, plate: np.ndarray, right: np.ndarray
) -> np.ndarray:
    diagonal = weights + _TENSION * laplacian.diagonal() + laplacian.power(2) @ plate
    starts, columns = (each.astype(np.uint32) for each in (laplacian.indptr, laplacian.indices))
    system = _System(
        starts, columns, laplacian.data, weights.astype(np.float32), plate.astype(np.float32)
    )
    vectors = np.zeros((6, len(right)), np.float32)
    vectors[1] = right
    vectors[2] = 1 / diagonal
    _run_conjugate_gradients(system, vectors)
    return vectors[0]


@inline
def _apply_laplacian(system: _System, vector: np.ndarray, row: int) -> float:
    total = np.float32(0)
    for at in range(system.starts[row], system.starts[row + 1]):
        total += system.values[at] * vector[system.columns[at]]
    return total  # type: ignore[return-value]


@kernel
def _run_conjugate_gradients(system: _System, vectors: np.ndarray) -> None:
    """`vectors` are the solution, the residual, the inverse diagonal, and three of scratch."""
    solution = vectors[0]
    residual = vectors[1]
    inverse = vectors[2]
    direction = vectors[3]
    inner = vectors[4]
    product = vectors[5]
    former = 1.0
    for _ in range(_CG_STEPS):
        size = 1e-30
        for n in range(len(solution)):
            size += residual[n] * residual[n] * inverse[n]
        for n in range(len(solution)):
            direction[n] = residual[n] * inverse[n] + direction[n] * (size / former)
        for n in range(len(solution)):
            inner[n] = (
                system.plate[n] * _apply_laplacian(system, direction, n) + _TENSION * direction[n]
            )
        bend = 1e-30
        for n in range(len(solution)):
            product[n] = system.weights[n] * direction[n] + _apply_laplacian(system, inner, n)
            bend += product[n] * direction[n]
        for n in range(len(solution)):
            solution[n] += direction[n] * (size / bend)
            residual[n] -= product[n] * (size / bend)
        former = size
