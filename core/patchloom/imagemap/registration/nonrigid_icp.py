"""Non-rigid ICP: registering one shape to another with a warp of radial basis functions.

Each round matches every sample to its nearest in position, normal and thickness, both ways, so that
neither shape has a part left out. It then fits a smooth warp to those matches, point to plane. The
warp gains detail and loses stiffness from stage to stage.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import normalize, transform_vectors
from patchloom.imagemap.registration.kernels import least_squares, mutual_nearest
from patchloom.imagemap.registration.point_cloud import PointCloud
from patchloom.imagemap.registration.rbf import CompactRBF

_THIN_WEIGHT = 0.05
"""So that a shape that is thin all over still has a middle."""
_LEAST_SPREAD = 0.01
"""So that a flat shape is not stretched without bound."""
_QUADRATIC_STIFFNESS = 0.1
"""Against the warp's six terms of bending."""


class Stage(NamedTuple):
    """Some rounds of ICP, on clouds of about unit radius."""

    samples: int
    rbf: int
    rounds: int
    stiffness: float
    feature_weight: float
    """A unit of normal or thickness counts as this much distance."""
    point_to_point_weight: float
    """What a gap along the surface costs, against a gap across it."""


WHOLE_BODY = (
    Stage(512, 6, 8, 3e-2, 0.25, 0.5),
    Stage(768, 16, 8, 3e-3, 0.2, 0.3),
    Stage(1024, 32, 8, 3e-4, 0.12, 0.1),
    Stage(2048, 64, 6, 3e-5, 0.08, 0.05),
    Stage(2048, 128, 5, 1e-5, 0.05, 0.05),
)
OVERLAP = 3.0
"""The reach of a radial basis function, over the spacing of their centres."""
_AFFINE_STIFFNESS = 1.0
"""The ridge penalty on the warp's linear terms."""
_MISFIT_REGULARIZATION = 0.6
"""Stiffness added per squared gap across the surface. Unlike shapes cannot be fitted closely, and
trying would drag eyes and mouths out of place."""
_TOLERANCE = 4
"""A match this many times the median's squared distance counts half."""
_STEP = 0.02
"""Normals are warped through two tangents of this length."""


class Warp(NamedTuple):
    """A smooth map of space: a rotation, then a polynomial and radial basis functions."""

    turn: np.ndarray
    polynomial: np.ndarray
    rbf: CompactRBF
    weights: np.ndarray
    gap: float
    """The mean distance in features that the stiffest stages leave between the two shapes."""

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = transform_vectors(points.astype(np.float32), self.turn.astype(np.float32))
        moved = np.einsum("kn,ki->ni", _monomials(points), self.polynomial.astype(np.float32))
        return moved + self.rbf.field(points, self.weights)

    @property
    def mirrors(self) -> bool:
        return bool(np.linalg.det(self.turn) < 0)


def _monomials(points: np.ndarray) -> np.ndarray:
    x, y, z = points.T
    return np.stack([np.ones_like(x), x, y, z, x * x, y * y, z * z, x * y, x * z, y * z])


def features(cloud: PointCloud, weight: float) -> np.ndarray:
    return np.column_stack([cloud.points, weight * cloud.normals, weight * cloud.thickness])


def chamfer(ours: PointCloud, theirs: PointCloud, weight: float) -> float:
    """Return the root mean square distance to the nearest sample, both ways, in `features`."""
    _, far, _, back = mutual_nearest(features(ours, weight), features(theirs, weight))
    return float(np.sqrt((far.mean() + back.mean()) / 2))


def fit_axis_scales(ours: PointCloud, theirs: PointCloud) -> tuple[np.ndarray, np.ndarray]:
    """Return the scale and shift per axis that lay our body on theirs. Fins have little say."""
    middles = []
    spreads = []
    for cloud in (ours, theirs):
        weights = cloud.thickness**2 + _THIN_WEIGHT
        middles.append(np.average(cloud.points, axis=0, weights=weights))
        spreads.append(
            np.average(np.abs(cloud.points - middles[-1]), axis=0, weights=weights) + _LEAST_SPREAD
        )
    scale = spreads[1] / spreads[0]
    return scale, middles[1] - scale * middles[0]


def fit_warp(ours: PointCloud, theirs: PointCloud, turn: np.ndarray) -> Warp:
    """Find the warp that takes a whole shape, once turned, onto another."""
    ours = ours.turned(turn)
    rbf = CompactRBF.over(ours.points, WHOLE_BODY[-1].rbf, OVERLAP)
    return register(ours, theirs, WHOLE_BODY, rbf, *fit_axis_scales(ours, theirs))._replace(
        turn=turn
    )


def register(
    ours: PointCloud,
    theirs: PointCloud,
    stages: Sequence[Stage],
    rbf: CompactRBF,
    scale: np.ndarray,
    shift: np.ndarray,
    misfit_regularization: float = _MISFIT_REGULARIZATION,
) -> Warp:
    """Run the stages of ICP, starting from a `scale` and a `shift` per axis."""
    along = normalize(np.cross(ours.normals, np.eye(3)[np.abs(ours.normals).argmin(axis=1)]))
    tangent_frame = ours.points + _STEP * np.stack(
        [0 * along, along, np.cross(ours.normals, along)]
    )
    flat = tangent_frame.reshape(-1, 3)
    terms = _monomials(flat).T.reshape(3, len(along), -1)
    basis = np.column_stack([terms[0], rbf.heights(ours.points)])
    start = np.zeros((basis.shape[1], 3))
    start[0] = shift
    start[1:4] = np.diag(scale)
    ridge = np.concatenate(
        [[1e-6], [_AFFINE_STIFFNESS] * 3, [_QUADRATIC_STIFFNESS] * 6, 4 / rbf.reaches**2]
    )

    weights = start.copy()
    gaps = []
    for stage in stages:
        count = stage.samples
        used = 10 + stage.rbf
        some = theirs.first(count)
        active = CompactRBF(*(values[: stage.rbf] for values in rbf))
        rest = tangent_frame[0, :count] * scale + shift
        for _ in range(stage.rounds):
            moved = np.einsum("tnk,ki->tni", terms[:, :count], weights[:10])
            moved += active.field(
                tangent_frame[:, :count].reshape(-1, 3), weights[10:used]
            ).reshape(3, -1, 3)
            normals = normalize(np.cross(moved[1] - moved[0], moved[2] - moved[0]))
            warped = PointCloud(moved[0], normals, ours.thickness[:count])
            metrics, pulls, gap, misfit = _correspondences(warped, some, rest, stage)
            stiffness = ridge[:used] * (stage.stiffness + misfit_regularization * misfit) * count
            change = least_squares(basis[:count, :used], metrics, pulls, stiffness)
            weights[:used] = start[:used] + change
        gaps.append(gap)
    return Warp(np.eye(3), weights[:10], rbf, weights[10:], gaps[0])


def _correspondences(
    ours: PointCloud, theirs: PointCloud, rest: np.ndarray, stage: Stage
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Sum each of our samples' matches into one metric and one pull away from its `rest`.

    Also return their mean distance in features, and their mean squared gap across the surface.
    """
    forth, far, back, back_far = mutual_nearest(
        features(ours, stage.feature_weight), features(theirs, stage.feature_weight)
    )
    every = np.arange(len(forth))
    mine = np.concatenate([every, back])
    yours = np.concatenate([forth, every])
    squares = np.concatenate([far, back_far])
    robust_weights = 1 / (1 + squares / (_TOLERANCE * np.median(squares) + 1e-9))
    normals = normalize(theirs.normals[yours] + ours.normals[mine])
    metric = normals[:, :, None] * normals[:, None, :] + stage.point_to_point_weight * np.eye(3)
    metric *= robust_weights[:, None, None]
    pull = np.einsum("nij,nj->ni", metric, theirs.points[yours] - rest[mine])
    across = np.einsum("ni,ni->n", normals, theirs.points[yours] - ours.points[mine])
    misfit = float(np.mean(across**2))
    both = np.column_stack([metric.reshape(-1, 9), pull])
    sums = np.column_stack([np.bincount(mine, column) for column in both.T])
    return sums[:, :9].reshape(-1, 3, 3), sums[:, 9:], float(np.sqrt(squares).mean()), misfit
