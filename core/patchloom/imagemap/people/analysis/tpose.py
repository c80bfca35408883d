"""Moving a person into one canonical T-pose, by linear blend skinning.

In that pose X is the person's left, Y is up and Z is forward. The heels are at height 0 and the
crown at 1. Each joint has a fixed place, so like coordinates mean like anatomy on any two people.
"""

import numpy as np

from patchloom.geometry.meshes.mesh import lengths, normalize, transform_vectors
from patchloom.geometry.meshes.topology import Surface, smoothstep
from patchloom.imagemap.people.analysis.skeleton import (
    ELBOW_X,
    FINGERTIP_X,
    HIP_X,
    HIP_Y,
    KNEE_Y,
    SHOULDER_X,
    SHOULDER_Y,
    Skeleton,
    candidate_skeletons,
)

_BLEND = 0.04
"""Two bones share the surface this far to each side of their joint, as a fraction of stature."""
_MANNEQUIN = np.array(
    [
        [0, 0.93, 0.01, 0, 0.94, 0.01, 0.052],
        [0, 0.82, 0, 0, 0.9, 0, 0.035],
        [0.035, 0.52, 0, 0.04, 0.77, 0, 0.066],
        [0.06, SHOULDER_Y, 0, ELBOW_X, SHOULDER_Y, 0, 0.032],
        [ELBOW_X, SHOULDER_Y, 0, FINGERTIP_X - 0.02, SHOULDER_Y, 0, 0.02],
        [HIP_X, HIP_Y, 0, HIP_X, KNEE_Y + 0.05, 0, 0.045],
        [HIP_X, KNEE_Y, 0, HIP_X, 0.03, 0, 0.032],
        [HIP_X, 0.02, 0, HIP_X, 0.02, 0.1, 0.022],
    ]
)
"""The left half of a person as capsules: two ends and a radius each."""
_GOOD_MISFIT = 0.035
"""With a skeleton that fits this well, no other is tried."""
_MOST_MISFIT = 0.065
"""People in coats and with long hair reach about 0.035, and animals start at 0.08."""
_STRAIN_COST = 0.05
"""Added to a misfit, times the mean logarithm of how far the T-pose stretches the edges."""
_SKIRT = 0.4
"""Below the hips, a distance outside the mannequin counts this much."""
_MISFIT_SAMPLES = 1000


def find_tpose(surface: Surface) -> np.ndarray | None:
    """Return the vertices in the T-pose, or `None` if no skeleton makes them fit the mannequin."""
    weights = np.cumsum(surface.to_vertices(surface.areas * surface.exposed))
    samples = np.searchsorted(weights, np.linspace(0, weights[-1], _MISFIT_SAMPLES + 2)[1:-1])
    best = None
    least = _MOST_MISFIT
    for skeleton in candidate_skeletons(surface):
        with np.errstate(all="ignore"):
            posed = _to_tpose(surface.vertices, skeleton)
            strain = _strain(surface.vertices / skeleton.stature, posed, surface.edges)
            misfit = _misfit(posed[samples]) + _STRAIN_COST * strain
        if misfit < least:
            best = posed
            least = misfit
        if least < _GOOD_MISFIT:
            break
    return best


def _strain(before: np.ndarray, after: np.ndarray, edges: np.ndarray) -> float:
    old, new = (lengths(points[edges[:, 0]] - points[edges[:, 1]]) for points in (before, after))
    return float(np.average(np.abs(np.log(new / old + 1e-9)), weights=old))


def measure_mannequin_gaps(points: np.ndarray) -> np.ndarray:
    """Return the signed distance from each point to each of the mannequin's capsules."""
    half = np.column_stack([np.abs(points[:, 0]), points[:, 1:]])[:, None]
    starts = _MANNEQUIN[:, :3]
    bones = _MANNEQUIN[:, 3:6] - starts
    along = (np.einsum("nki,ki->nk", half - starts, bones) / lengths(bones) ** 2).clip(0, 1)
    return lengths(half - starts - along[..., None] * bones) - _MANNEQUIN[:, 6]


def _misfit(points: np.ndarray) -> float:
    """Return the root mean square distance from the mannequin, plus that of its bones from us."""
    gaps = measure_mannequin_gaps(points)
    sides = (np.where(on[:, None], np.abs(gaps), 1) for on in (points[:, 0] > 0, points[:, 0] < 0))
    uncovered = max(np.sort(side, axis=0)[_MISFIT_SAMPLES // 250].max() for side in sides)
    nearest = gaps.min(axis=1)
    nearest[(points[:, 1] < HIP_Y) & (nearest > 0)] *= _SKIRT
    return float(np.sqrt(np.mean(nearest**2)) + uncovered)


def _to_tpose(points: np.ndarray, skeleton: Skeleton) -> np.ndarray:
    pelvis = skeleton.legs[:, 0].mean(axis=0)

    def in_trunk(world: np.ndarray) -> np.ndarray:
        return transform_vectors(world - pelvis, skeleton.axes) / skeleton.stature + (0, HIP_Y, 0)

    local = in_trunk(points)
    moved = local.copy()
    from_hands = skeleton.from_hands / skeleton.stature
    span = from_hands.sum(axis=0).min()
    on_arms = np.array(
        [
            _arm_weights(local, joints, distances / span, side)
            for joints, distances, side in zip(
                in_trunk(skeleton.arms), from_hands, (1, -1), strict=True
            )
        ]
    )
    nearer_left = (skeleton.from_feet[1] - skeleton.from_feet[0]) / skeleton.stature
    on_left = smoothstep(-0.08, 0.08, nearer_left)
    from_feet = skeleton.from_feet.min(axis=0) / skeleton.stature
    hip_level = np.median(from_feet[np.argsort(lengths(local - (0, HIP_Y, 0)))[:200]])
    on_legs = smoothstep(hip_level + _BLEND, hip_level - 3 * _BLEND, from_feet)
    on_legs *= 1 - on_arms.max(axis=0)

    for number, side in enumerate((1, -1)):
        arm = [(side * x, SHOULDER_Y, 0) for x in (SHOULDER_X, ELBOW_X, FINGERTIP_X)]
        leg = [(side * HIP_X, y, 0) for y in (HIP_Y, KNEE_Y, 0)]
        limbs = (
            (skeleton.arms[number], arm, on_arms[number]),
            (skeleton.legs[number, :3], leg, on_legs * (on_left if side > 0 else 1 - on_left)),
        )
        for joints, goals, weights in limbs:
            some = np.flatnonzero(weights)
            straight = _straighten(local[some], in_trunk(joints), np.array(goals))
            moved[some] += weights[some, None] * (straight - local[some])
    return moved


def _arm_weights(
    points: np.ndarray, joints: np.ndarray, distances: np.ndarray, side: int
) -> np.ndarray:
    """`distances` are geodesics from the hand, as fractions of that to the other hand.

    Up to the armpit all is arm. Beyond it the ribs are as near to the hand as the shoulder is, so
    there the arm is what lies around the bone and outside the joint.
    """
    weights = np.ones(len(points)) * (distances < 0.62)
    some = np.flatnonzero((distances > 0.24) & (distances < 0.62))
    offsets = points[some] - joints[0]
    bone = normalize(joints[1] - joints[0])
    radial = offsets - np.einsum("ni,i", offsets, bone)[:, None] * bone
    off_bone = lengths(radial)
    on_upper_arm = distances[some] < 0.3
    radius = np.median(off_bone[on_upper_arm]) if on_upper_arm.any() else 0.03
    toward_ribs = smoothstep(
        -0.3, 0.6, np.einsum("ni,i", normalize(radial), normalize(np.array([-side, -1, 0.0])))
    )
    around_bone = smoothstep(2.0, 1.1, off_bone / radius - 0.8 * (1 - toward_ribs))
    outside = smoothstep(
        -_BLEND, _BLEND, np.einsum("ni,i", offsets, normalize(bone + np.array([side, 0, 0])))
    )
    past_armpit = smoothstep(0.3, 0.37, distances[some])
    weights[some] = 1 + past_armpit * (
        around_bone * outside * smoothstep(0.62, 0.52, distances[some]) - 1
    )
    return weights


def _straighten(points: np.ndarray, joints: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """Move points with a limb of two bones, from three `joints` to three `goals` on a line."""
    directions = normalize(np.diff(joints, axis=0))
    axis = normalize(goals[1] - goals[0])
    stretches = lengths(np.diff(goals, axis=0)) / lengths(np.diff(joints, axis=0))
    upper = rotation_between(directions[0], axis)
    lower = upper @ rotation_between(directions[1], directions[0])
    offsets = points - joints[1]
    placed = []
    for rotation, stretch in zip((upper, lower), stretches, strict=True):
        matrix = (np.eye(3) + (stretch - 1) * np.outer(axis, axis)) @ rotation
        placed.append(transform_vectors(offsets, matrix) + goals[1])
    beyond = np.einsum("ni,i", offsets, normalize(directions.sum(axis=0)))
    return placed[0] + smoothstep(-_BLEND, _BLEND, beyond)[:, None] * (placed[1] - placed[0])


def rotation_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the least rotation that takes one unit vector to another (Rodrigues)."""
    skew = np.cross(np.eye(3), np.cross(start, end))
    return np.eye(3) + skew + skew @ skew / max(1 + start @ end, 1e-6)
