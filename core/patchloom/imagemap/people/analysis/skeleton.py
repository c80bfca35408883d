"""Finding a person's joints from the surface alone, in any pose, place and orientation.

Hands and feet are geodesic extremities. The centroids of the geodesic level sets around each give
a limb's centre line, as in a Reeb graph. Anthropometric proportions put the joints on those lines.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.geodesics import Geodesics
from patchloom.geometry.meshes.mesh import lengths, normalize, transform_vectors
from patchloom.geometry.meshes.topology import Surface

# Heights and distances from the midline in a T-pose, as fractions of stature.
KNEE_Y = 0.285
HIP_Y = 0.52
SHOULDER_Y = 0.81
HIP_X = 0.055
SHOULDER_X = 0.1
ELBOW_X = 0.25
WRIST_X = 0.385
FINGERTIP_X = 0.485

_SPAN = 0.72
"""The geodesic from hand to hand, over that from hand to foot."""
_MOST_DEVIATION = 0.4
_STATURE = 0.75
"""Over the geodesic from hand to foot."""
_LEVEL_ARMS = 0.3
"""The sine of the steepest upper arms whose lines still meet at the shoulders' height."""
_LOWEST_SHOULDERS = 0.78
"""As a fraction of stature. What makes a figure taller still is a hat or hair."""
_RING = 0.02
"""The width of a level set, as a fraction of stature."""
_LAYER_GAP = 0.05
"""How far clothes may lie from the body, in the units of `Shape`."""


class Skeleton(NamedTuple):
    """Arrays of two have the person's left side first."""

    stature: float
    axes: np.ndarray
    """Rows: the trunk's left, up and forward."""
    arms: np.ndarray
    """`(2, 3, 3)`: shoulder, elbow and fingertip."""
    legs: np.ndarray
    """`(2, 4, 3)`: hip, knee, heel and toe."""
    from_hands: np.ndarray
    """`(2, vertices)` geodesic distances."""
    from_feet: np.ndarray


def candidate_skeletons(surface: Surface) -> Iterator[Skeleton]:
    """Try two extremities at a time as the hands, the likeliest first."""
    weights = surface.to_vertices(surface.areas * surface.exposed)
    geodesics = Geodesics(surface, _LAYER_GAP)
    for hands, feet in _extremities(geodesics, weights > 0):
        with np.errstate(all="ignore"):  # Other shapes than people give limbs of no length.
            skeleton = _skeleton(surface, weights, geodesics, hands, feet)
        if skeleton and all(np.isfinite(value).all() for value in skeleton):
            yield skeleton


def _skeleton(
    surface: Surface, weights: np.ndarray, geodesics: Geodesics, hands: list[int], feet: list[int]
) -> Skeleton | None:
    from_hands = np.array([geodesics(tip) for tip in hands])
    from_feet = np.array([geodesics(tip) for tip in feet])
    points = surface.vertices
    stature = _STATURE * float(from_hands[:, feet].mean())
    span = from_hands[0, hands[1]]

    arm_lines = [_centre_line(points, weights, d, 0.33 * span, stature) for d in from_hands]
    is_trunk = from_hands.min(axis=0) > 0.38 * span
    leg_lines = [
        _centre_line(points, weights * is_trunk * (ours < theirs), ours, 0.75 * stature, stature)
        for ours, theirs in (from_feet, from_feet[::-1])
    ]
    if min(map(len, arm_lines + leg_lines)) < 6:
        return None
    chest = np.mean([_extended(line, 0.06 * stature) for line in arm_lines], axis=0)

    for _ in range(3):  # Joints lie at fractions of the stature, which is measured along them.
        legs = np.array(
            [
                _leg(line, points[(ours < theirs) & (ours < 0.3 * stature)], points[toe], stature)
                for line, ours, theirs, toe in zip(
                    leg_lines, from_feet, from_feet[::-1], feet, strict=True
                )
            ]
        )
        pelvis = legs[:, 0].mean(axis=0)
        up = normalize(chest - pelvis)
        arm_slope = max(abs(_direction(line) @ up) for line in arm_lines)
        height = np.einsum("ni,i", points[is_trunk & (weights > 0)] - pelvis, up).max()
        leg_length = lengths(np.diff(legs[:, :3], axis=1)).sum() / 2
        stature = height + leg_length
        if arm_slope < _LEVEL_ARMS:
            stature = min(stature, ((chest - pelvis) @ up + leg_length) / _LOWEST_SHOULDERS)

    soles = legs[:, 3] - legs[:, 2]
    shins = normalize(legs[:, 1] - legs[:, 2])
    left = np.cross(shins, soles).sum(axis=0)
    across = arm_lines[0][-1] - arm_lines[1][-1]
    arm_order = slice(None, None, 1 if across @ left > 0 else -1)
    leg_order = slice(None, None, 1 if (legs[0, 0] - legs[1, 0]) @ left > 0 else -1)
    arm_lines = arm_lines[arm_order]
    legs = legs[leg_order]
    ends = [_extended(line, 0.06 * stature) for line in arm_lines]
    forward = normalize(np.cross(ends[0] - ends[1], up))
    axes = np.array([np.cross(up, forward), up, forward])

    arms = []
    for side, line, tip in zip((1, -1), arm_lines, hands[arm_order], strict=True):
        offset = np.array([side * SHOULDER_X, SHOULDER_Y - HIP_Y, 0]) * stature
        arms.append(_arm(line, points[tip], pelvis + transform_vectors(offset, axes.T)))
    distances = from_hands[arm_order], from_feet[leg_order]
    return Skeleton(float(stature), axes, np.array(arms), legs, *distances)


def _extremities(geodesics: Geodesics, allowed: np.ndarray) -> list[tuple[list[int], list[int]]]:
    """List the pairs of hands, each with its feet, that have roughly a person's proportions."""
    found = []
    tips = geodesics.farthest_points(allowed, 5)
    for hands in itertools.combinations(tips, 2):
        one, other = (geodesics(tip) for tip in hands)
        from_hands = (one + other) / 2
        foot = tips[from_hands[tips].argmax()]
        reach = from_hands[foot]
        deviation = abs(one[hands[1]] / max(reach, 1e-9) - _SPAN) + abs(one - other)[foot] / reach
        if foot not in hands and deviation < _MOST_DEVIATION:
            is_low = allowed & (from_hands > 0.85 * reach)
            other_foot = int(np.where(is_low, from_hands + geodesics(foot), -1).argmax())
            found.append((deviation, list(hands), [foot, other_foot]))
    return [(hands, feet) for _, hands, feet in sorted(found)]


def _centre_line(
    points: np.ndarray, weights: np.ndarray, distances: np.ndarray, length: float, stature: float
) -> np.ndarray:
    """Return the centroids of the level sets up to `length`, from the tip on."""
    used = (distances < length) & (weights > 0)
    rings = (distances[used] / (_RING * stature)).astype(int)
    if not len(rings):
        return np.empty((0, 3))
    columns = [*(points[used].T * weights[used]), weights[used]]
    # Neighbouring rings are pooled, since one of a coarse mesh may hold vertices on one side only.
    sums = np.array([np.convolve(np.bincount(rings, c), [1, 2, 1])[1:-1] for c in columns]).T
    sums = sums[sums[:, 3] > 0]
    return sums[:, :3] / sums[:, 3:]


def _direction(line: np.ndarray) -> np.ndarray:
    """Return the direction of a centre line's last third."""
    last = line[-max(len(line) // 3, 2) :]
    steps = np.arange(len(last)) - (len(last) - 1) / 2
    return normalize(np.einsum("n,ni->i", steps, last))


def _extended(line: np.ndarray, length: float) -> np.ndarray:
    return line[-1] + length * _direction(line)


def _at_distance(line: np.ndarray, start: np.ndarray, distance: float) -> np.ndarray:
    """Return the point of a centre line that lies `distance` beyond `start`, as the crow flies."""
    onward = line[lengths(line - start).argmin() :]
    gaps = np.maximum.accumulate(lengths(onward - start))
    point = np.array([np.interp(distance, gaps, axis) for axis in onward.T])
    return start + distance * normalize(point - start)


def _leg(line: np.ndarray, foot: np.ndarray, toe: np.ndarray, stature: float) -> np.ndarray:
    low, high = (_at_distance(line, toe, fraction * stature) for fraction in (0.17, 0.28))
    down = normalize(low - high)
    foot = np.vstack([foot, toe])
    along = np.einsum("ni,i", foot - low, down)
    off_axis = lengths(foot - low - along[:, None] * down)
    heel = low + down * along[off_axis <= max(0.04 * stature, off_axis.min())].max(initial=0)
    knee = _at_distance(line[lengths(line - low).argmin() :], heel, KNEE_Y * stature)
    hip = _at_distance(line, knee, (HIP_Y - KNEE_Y) * stature)
    return np.array([hip, knee, heel, toe])


def _arm(line: np.ndarray, tip: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The shoulder is where the upper arm's line passes nearest to its `expected` place."""
    direction = _direction(line)
    shoulder = line[-1] + direction * ((expected - line[-1]) @ direction)
    length = lengths(shoulder - tip)
    fraction = (FINGERTIP_X - ELBOW_X) / (FINGERTIP_X - SHOULDER_X)
    for _ in range(3):
        elbow = _at_distance(line, tip, fraction * length)
        length = lengths(elbow - tip) + lengths(shoulder - elbow)
    return np.array([shoulder, elbow, tip])
