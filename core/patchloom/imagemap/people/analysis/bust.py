"""Placing a head without a body where the head of a person in the T-pose is."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from patchloom.geometry.meshes.mesh import interpolate_barycentric, lengths, transform_vectors
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.people.analysis.charts import on_head
from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.region_names import FACE

# Lengths are fractions of stature.
_SAMPLES = 4000
_HEAD_SAMPLES = 400
_FACE_Z = -0.035
_FACE_DENSITY = 5
"""The face is sampled this much more densely than the skull, which hair may hide."""
_HEAD_SHARES = 0.45, 0.65, 0.9
"""Of a bust's height: first guesses at how much is head."""
_ROUNDS = 4, 25
"""Of ICP: from each start, and then from the best ones."""
_FINALISTS = 6
_KEPT = 0.75
"""The share of the matches that ICP uses. Hair spoils the rest."""
_NORMAL_WEIGHT = 0.015
_MOST_GAP = 0.0072
"""Two people's faces lie within this of each other, on average. An apple does not."""


def place_bust(surface: Surface, like: Figure) -> np.ndarray | None:
    """Return the vertices with their head where that of `like` is, or `None` if they are no head.

    Each of the 24 turns of the axes starts ICP with a scale, from that head to the surface.
    """
    faces, weights = surface.sample(surface.areas * (surface.exposed + 1e-6), _SAMPLES)
    points = interpolate_barycentric(surface.vertices[surface.faces], faces, weights).astype(float)
    normals = surface.face_normals(surface.vertices)[faces]
    centres = like.corners.mean(axis=1)
    density = on_head(centres, like.charts.neck) * (like.labels == FACE) * (like.views > 1)
    if not density.any():
        return None
    in_front = like.head.local(centres)[:, 2] > _FACE_Z
    head = like.sample(density * np.where(in_front, _FACE_DENSITY, 1), _HEAD_SAMPLES)
    goals = np.hstack([head.points, _NORMAL_WEIGHT * like.normals[head.faces]])
    low, high = head.points.min(axis=0), head.points.max(axis=0)

    def refine(
        matrix: np.ndarray, shift: np.ndarray, rounds: int
    ) -> tuple[float, np.ndarray, np.ndarray]:
        for _ in range(rounds):
            turned = transform_vectors(normals, matrix) * _NORMAL_WEIGHT / lengths(matrix[0])
            features = np.hstack([transform_vectors(points, matrix) + shift, turned])
            gaps, nearest = KDTree(features, balanced_tree=False).query(goals)
            is_close = gaps <= np.quantile(gaps, _KEPT)
            matrix, shift = _fit_similarity(points[nearest[is_close]], goals[is_close, :3])
        return float(gaps[in_front[head.faces]].mean()), matrix, shift

    tries = []
    for turn in Rotation.create_group("O").as_matrix():
        turned = transform_vectors(points, turn)
        for share in _HEAD_SHARES:
            height = share * np.ptp(turned[:, 1])
            top = turned[turned[:, 1] >= turned[:, 1].max() - height]
            scale = (high - low)[1] / max(height, 1e-9)
            shift = (low + high - scale * (top.min(axis=0) + top.max(axis=0))) / 2
            shift[2] = (
                high[2] - scale * top[:, 2].max()
            )  # By the noses, since hair adds to the back.
            tries.append(refine(scale * turn, shift, _ROUNDS[0]))
    tries.sort(key=lambda found: found[0])
    finals = (refine(matrix, shift, _ROUNDS[1]) for _, matrix, shift in tries[:_FINALISTS])
    gap, matrix, shift = min(finals, key=lambda found: found[0])
    return transform_vectors(surface.vertices, matrix) + shift if gap < _MOST_GAP else None


def _fit_similarity(points: np.ndarray, goals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the scaled rotation and the shift that take points nearest to their goals."""
    ours, theirs = points - points.mean(axis=0), goals - goals.mean(axis=0)
    left, _, right = np.linalg.svd(np.einsum("ni,nj->ij", theirs, ours))
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    matrix = left @ right * np.sqrt((theirs**2).sum() / max((ours**2).sum(), 1e-12))
    return matrix, goals.mean(axis=0) - matrix @ points.mean(axis=0)
