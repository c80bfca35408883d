"""The four stretches of a person along which clothes end: neck, arms, trunk and legs.

Lengths are fractions of stature, in the T-pose.
"""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.people.analysis.cylinders import Cylinder, Neck
from patchloom.imagemap.people.analysis.head import Head

NECK, ARM, TRUNK, LEG = range(4)
"""The zones, as indices into `Charts`."""
CHEST_Y = 0.68
CROTCH_Y = 0.47
ARM_ROOT_X = 0.115
_SKULL_DEPTH = 0.074
"""From the tip of the nose back to the head's centre."""
_NECK_GIRTH = 0.3
"""The length of a neckline."""
_LEAST_RADIUS = 0.015
_SLICE = 0.04
_MIDLINE = 0.015
_FRONTAL = 0.85
_BRIDGING_SHARES = 0.02, 0.05
"""Of a slice's area, with trousers at most and with a skirt at least."""


class Charts(NamedTuple):
    neck: Neck
    arm: Cylinder
    trunk: Cylinder
    leg: Cylinder


class Places(NamedTuple):
    """Points in their charts.

    Attributes
    ----------
    zones
        Which chart each lies in.
    along, directions
        How far out it lies, toward head, hand or foot; and the unit vector that points there.
    radii
        Its distance from the centre line.
    girths
        The length of a hem through it, on both limbs together.
    """

    zones: np.ndarray
    along: np.ndarray
    directions: np.ndarray
    radii: np.ndarray
    girths: np.ndarray


def fit_charts(points: np.ndarray, head: Head) -> Charts:
    """`points` are spread over body and clothes."""
    is_arm = on_arms(points)
    return Charts(
        Neck(head.nose + head.axes.T @ (0, 0, -_SKULL_DEPTH)),
        Cylinder.through(points[is_arm], 0, True),
        Cylinder.through(points[~is_arm], 1, False),
        Cylinder.through(points[points[:, 1] < CROTCH_Y], 1, True),
    )


def find_zones(points: np.ndarray) -> np.ndarray:
    heights = points[:, 1]
    return np.select(
        [on_arms(points), heights > CHEST_Y, heights > CROTCH_Y], [ARM, NECK, TRUNK], LEG
    )


def locate(points: np.ndarray, areas: np.ndarray, charts: Charts) -> Places:
    """`areas` say how much of the visible surface each point stands for."""
    zones = find_zones(points)
    along, radii, girths = np.zeros((3, len(points)))
    directions = np.zeros((len(points), 3))
    for zone in (NECK, ARM, TRUNK, LEG):
        chart = charts[zone]
        some = np.flatnonzero(zones == zone)
        sign = -1 if zone == NECK else 1
        along[some] = sign * chart.along(points[some])
        directions[some] = sign * chart.direction(points[some])
        radii[some] = chart.polar(points[some])[1]
        slices = np.unique(along[some] // _SLICE, return_inverse=True)[1]
        means = np.bincount(slices, (areas * radii)[some]) / np.bincount(slices, areas[some])
        girths[some] = 2 * np.pi * np.maximum(means, _LEAST_RADIUS)[slices]
    girths[(zones == ARM) | (zones == LEG)] *= 2
    return Places(zones, along, directions, radii, np.where(zones == NECK, _NECK_GIRTH, girths))


def on_arms(points: np.ndarray) -> np.ndarray:
    """The arms begin at the shoulders, and above a line that slopes down from the armpits."""
    across = np.abs(points[:, 0])
    return (across > ARM_ROOT_X) & (points[:, 1] > 0.81 - across / 2)


def over_jaw(points: np.ndarray, neck: Neck) -> np.ndarray:
    """Return the height over a plane from under the chin to the nape. Collars stay below it."""
    _, height, forward = (points - neck.centre).T
    return height + 0.027 + 0.55 * forward


def on_head(points: np.ndarray, neck: Neck) -> np.ndarray:
    return over_jaw(points, neck) > 0


def rate_skirt(heights: np.ndarray, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return from 0 to 1 whether cloth goes around both legs at some `heights`.

    `points` and `normals` are even samples. Between two legs, no surface faces front or back.
    """
    bridges = (np.abs(points[:, 0]) < _MIDLINE) & (np.abs(normals[:, 2]) > _FRONTAL)
    edges = np.arange(0, CHEST_Y, _SLICE / 2)
    counts, totals = (np.histogram(y, edges)[0] for y in (points[bridges, 1], points[:, 1]))
    shares = smoothstep(*_BRIDGING_SHARES, counts / np.maximum(totals, 1))
    return np.interp(heights, (edges[1:] + edges[:-1]) / 2, shares)
