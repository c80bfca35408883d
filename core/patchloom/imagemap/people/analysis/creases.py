"""Finding hems along a limb, as creases that run all around it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.geometry.meshes.mesh import normalize
from patchloom.geometry.meshes.topology import Surface, smoothstep
from patchloom.imagemap.people.analysis.cylinders import Cylinder

STEP = 0.004
"""Between the stations at which rings are scored, as a fraction of stature."""
STATIONS = np.arange(-1, 1, STEP)
_SECTORS = 16
"""Around a limb. A ring scores by how many of them have a crease."""
_SLANT = 5
"""A ring may wander over this many stations."""
_FAINT = 0.12
_SHARP = 0.5
"""Concave angles in radians that count as no crease and as a whole one."""


class Creases(NamedTuple):
    """Concave edges, and open edges that show."""

    ends: np.ndarray
    """`(n, 2, 3)` in the T-pose."""
    angles: np.ndarray
    """In radians. An open edge counts as a sharp crease."""
    risers: np.ndarray
    """`(n, 3)`: the direction in which the step at each edge goes down."""


def rate_creases(angles: np.ndarray) -> np.ndarray:
    """Return from 0 to 1 how much of a crease each concave angle is."""
    return smoothstep(_FAINT, _SHARP, angles)


def find_creases(
    surface: Surface, posed: np.ndarray, angles: np.ndarray, used: np.ndarray
) -> Creases:
    """`angles` are the dihedral angles, and `used` tells which faces to look at."""
    normals = surface.face_normals(posed)
    concave = np.flatnonzero((angles > _FAINT) & used[surface.pairs].all(axis=1))
    rim = used[surface.rim_faces] & surface.exposed[surface.rim_faces]
    rim_ends = posed[surface.rim[rim]]
    edges = normalize(rim_ends[:, 1] - rim_ends[:, 0])
    outward = rim_ends[:, 0] - surface.face_means(posed)[surface.rim_faces[rim]]
    outward -= edges * np.einsum("ni,ni->n", outward, edges)[:, None]
    return Creases(
        np.concatenate([posed[surface.hinges[concave]], rim_ends]),
        np.concatenate([angles[concave], np.full(len(rim_ends), _SHARP)]),
        np.concatenate([normals[surface.pairs[concave]].sum(axis=1), normalize(outward)]),
    )


def ring_scores(creases: Creases, cylinder: Cylinder, zone: np.ndarray) -> np.ndarray:
    """Return `(2, stations)`: how much of the way around, the surface steps down, and steps up.

    `zone` tells which creases lie on the limb. A hem steps down toward the hand or the foot.
    """
    ends, angles, risers = (values[zone] for values in creases)
    strengths = rate_creases(angles)
    middles = ends.mean(axis=1)
    direction = cylinder.direction(middles)
    steps_up = np.einsum("ni,ni->n", risers, direction) < 0
    crosswise = 1 - np.einsum("ni,ni->n", normalize(ends[:, 1] - ends[:, 0]), direction) ** 2
    first, last = (cylinder.polar(ends[:, end])[0] for end in (0, 1))
    arcs = (last - first + 0.5) % 1 - 0.5
    covered = np.zeros((2, 2, len(STATIONS), _SECTORS))
    station = ((cylinder.along(middles) - STATIONS[0]) / STEP + 0.5).astype(int)
    station = station.clip(0, len(STATIONS) - 1)
    side = (middles[:, 0] > 0) & cylinder.mirrored
    for fraction in (0.125, 0.375, 0.625, 0.875):
        sector = np.floor((first + fraction * arcs) * _SECTORS).astype(int) % _SECTORS
        amount = strengths * crosswise**2 * np.abs(arcs) * _SECTORS / 4
        np.add.at(covered, (steps_up.astype(int), side.astype(int), station, sector), amount)
    window = np.bartlett(2 * _SLANT + 1).clip(max=0.6) / 0.6
    covered = ndimage.convolve1d(covered, window, axis=2).clip(max=1)
    return covered.mean(axis=3).sum(axis=1) / (2 if cylinder.mirrored else 1)


def peaks(scores: np.ndarray, start: float, stop: float, least: float) -> np.ndarray:
    """Return the stations between `start` and `stop` where the score peaks above `least`."""
    smooth = ndimage.gaussian_filter1d(scores, 1)
    is_peak = smooth == ndimage.maximum_filter1d(smooth, 2 * _SLANT - 1)
    return STATIONS[is_peak & (scores > least) & (start <= STATIONS) & (stop >= STATIONS)]
