"""Which way to turn a target so that it lies on an example.

A shark rolled by a third of a turn lies as close to a tuna as an upright one, fin for fin. But then
it is no longer symmetric about the tuna's mirror plane, and that counts against the turn.
"""

import itertools
from typing import NamedTuple

import numpy as np

from patchloom.geometry.camera import fibonacci_sphere
from patchloom.geometry.meshes.mesh import normalize, transform_vectors
from patchloom.imagemap.registration.kernels import mutual_nearest
from patchloom.imagemap.registration.nonrigid_icp import features, fit_axis_scales
from patchloom.imagemap.registration.point_cloud import PointCloud, Shape

_QUICK_SAMPLES = 512
"""The points by which examples are ranked before any is registered."""
_FEATURE_WEIGHT = 0.25
"""Of normals and thickness against position, in that ranking."""
_STRETCH_COST = 0.09
"""Added to a distance, times the squared logarithm of how far proportions differ."""
_ROTATION_COST = 1.05
"""Multiplies the distance of any turn but the given one, which so wins on a symmetric shape."""
_TILT_COST = 1.3
"""Likewise, in choosing among one example's turns, for those that topple an upright target."""
_ICP_ROUNDS = 8
_PLANES_TRIED = 96
_NEARLY_PARALLEL = 0.9
_SAME_TURN = 0.1
"""Rotations whose entries differ by less lead to the same fit."""
_SQUARE_COSINE = 0.1
_PARALLEL_COSINE = 0.99
"""Between these, a plane is neither level nor upright."""
_KEEPS_AXIS = 0.9
_LYING = 0.7
"""Cosines: a turn keeps an up axis, and a body lies across it."""
_SLIGHT_TURN = 2.8
"""The trace of a rotation by about 25°."""


class Turn(NamedTuple):
    rotation: np.ndarray
    distance: float
    """Between the two shapes before any bending."""
    asymmetry: float
    """How much less symmetric the target is about the example's mirror plane than about its own."""
    tilt_cost: float

    def rank(self, distance: float) -> float:
        """Return what decides among one example's turns, the lower the better."""
        return (distance + self.asymmetry) * self.tilt_cost


def rotation_cost(rotation: np.ndarray) -> float:
    return 1 if np.array_equal(rotation, np.eye(3)) else _ROTATION_COST


def stretch_cost(ours: PointCloud, theirs: PointCloud) -> float:
    return _STRETCH_COST * float(np.ptp(np.log(fit_axis_scales(ours, theirs)[0]))) ** 2


def candidate_turns(target: Shape, example: Shape, align: bool) -> list[Turn]:
    """List the turns of the target that may fit, the best first."""
    ours = target.cloud.first(_QUICK_SAMPLES)
    theirs = example.cloud.first(_QUICK_SAMPLES)
    rotations = [np.eye(3), transform_vectors(target.axes, example.axes).T]
    yours = _principal_axes(example.cloud)
    own_plane = np.zeros(3)
    if align:
        mine = _principal_axes(target.cloud)
        own_plane = _mirror_plane(target.cloud)
        their_plane = _mirror_plane(example.cloud)
        least = _asymmetry(ours, own_plane)
        for order, signs in itertools.product(
            itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
        ):
            rotation = transform_vectors(mine, yours[:, order] * signs).T
            if np.linalg.det(rotation) > 0:
                rotation = _rigid_icp(ours, theirs, rotation)
                rotations.append(_plane_onto_plane(rotation, own_plane, their_plane))
    rated = []
    for rotation in rotations:
        turned = ours.turned(rotation)
        scale, shift = fit_axis_scales(turned, theirs)
        distance = _distance(turned._replace(points=turned.points * scale + shift), theirs)
        distance = (distance + stretch_cost(turned, theirs)) * rotation_cost(rotation)
        asymmetry = max(_asymmetry(turned, their_plane) - least, 0) if align else 0
        rated.append(
            Turn(rotation, distance, asymmetry, _tilt_cost(rotation, yours[:, 2], own_plane))
        )
    distinct: list[Turn] = []
    for turn in sorted(rated, key=lambda turn: turn.rank(turn.distance)):
        if all(np.abs(turn.rotation - other.rotation).max() > _SAME_TURN for other in distinct):
            distinct.append(turn)
    return distinct


def _distance(ours: PointCloud, theirs: PointCloud) -> float:
    _, far, _, back = mutual_nearest(*(features(c, _FEATURE_WEIGHT) for c in (ours, theirs)))
    return float(np.sqrt([far, back]).mean())


def _reflection(normal: np.ndarray) -> np.ndarray:
    return np.eye(3) - 2 * np.outer(normal, normal)


def _asymmetry(cloud: PointCloud, normal: np.ndarray) -> float:
    return _distance(cloud.turned(_reflection(normal)), cloud)


def _mirror_plane(cloud: PointCloud) -> np.ndarray:
    """Return the normal of the plane through the centroid that mirrors the shape best."""
    some = cloud.first(_QUICK_SAMPLES)
    normals = [*_principal_axes(cloud).T, *fibonacci_sphere(_PLANES_TRIED)]
    start = _reflection(min(normals, key=lambda normal: _asymmetry(some, normal)))
    mirror = _rigid_icp(some, some, start, -1)
    return np.linalg.eigh(mirror + mirror.T)[1][:, 0]


def _plane_onto_plane(rotation: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Correct a turn that nearly takes one mirror plane onto the other, so that it does."""
    turned = rotation @ ours
    cosine = float(turned @ theirs)
    if abs(cosine) < _NEARLY_PARALLEL:
        return rotation
    halfway = normalize(turned + np.sign(cosine) * theirs)
    return _reflection(theirs) @ _reflection(halfway) @ rotation


def _tilt_cost(rotation: np.ndarray, long_axis: np.ndarray, own_plane: np.ndarray) -> float:
    """Up is Y in glTF and Z in Blender. A roll about a long, lying body keeps neither.

    A target whose mirror plane is oblique does not stand upright. One that is bent to the side,
    as a swimming fish is, may be most symmetric about a level plane.
    """
    is_oblique = (np.abs(own_plane) > _SQUARE_COSINE) & (np.abs(own_plane) < _PARALLEL_COSINE)
    is_upright = any(
        rotation[n, n] > _KEEPS_AXIS and abs(long_axis[n]) < _LYING and not is_oblique[n]
        for n in (1, 2)
    )
    return 1 if is_upright or np.trace(rotation) > _SLIGHT_TURN else _TILT_COST


def _principal_axes(cloud: PointCloud) -> np.ndarray:
    return np.linalg.eigh(np.einsum("ni,nj->ij", cloud.points, cloud.points))[1]


def _rigid_icp(
    ours: PointCloud, theirs: PointCloud, rotation: np.ndarray, sign: int = 1
) -> np.ndarray:
    """Improve a turn by iterated closest points; with a `sign` of -1, a reflection."""
    for _ in range(_ICP_ROUNDS):
        forth, _, back, _ = mutual_nearest(
            features(ours.turned(rotation), _FEATURE_WEIGHT), features(theirs, _FEATURE_WEIGHT)
        )
        sums = np.einsum("ni,nj->ij", theirs.points[forth], ours.points)
        left, _, right = np.linalg.svd(
            sums + np.einsum("ni,nj->ij", theirs.points, ours.points[back])
        )
        left[:, 2] *= sign * np.sign(np.linalg.det(left) * np.linalg.det(right))
        rotation = transform_vectors(right.T, left).T
    return rotation
