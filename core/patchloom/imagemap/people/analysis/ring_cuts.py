"""Closing each crease that runs most of the way around a limb or the neck, by a minimum cut."""

import numpy as np

from patchloom.geometry.meshes.mesh import area_vectors, lengths
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.people.analysis.charts import (
    ARM,
    LEG,
    NECK,
    TRUNK,
    Charts,
    find_zones,
    on_head,
)
from patchloom.imagemap.people.analysis.creases import find_creases, peaks, ring_scores
from patchloom.imaging.graph_cut import min_cut

NECKLINE = 0.075
"""A usual one's distance from the head's centre. Lengths are fractions of stature."""
_NECK_BAND = 0.06
_BAND = 0.035
"""How far a cut may stray from its ring."""
_STRETCHES = {ARM: (0.125, 0.42), TRUNK: (-0.66, -0.25), LEG: (-0.48, -0.03)}
"""Where rings are looked for, along each chart. A skirt's hem goes around the trunk's."""
_LEAST_SCORE = 0.22
"""A bare wrist scores below 0.2, and the faintest cuffs about 0.5."""
_CREASE_ANGLE = 0.35
"""The cost of cutting an edge falls as a Gaussian of its concave angle, this wide in radians."""
_LEAST_COST = 0.02
"""Of cutting even the sharpest crease, so that a cut stays short."""
_PULL = 6.0
"""The cost per area of the wrong side at the band's edge. A smooth edge costs 1 per length."""
_MOST_COST = 0.8
"""A cut that costs more than this per length follows no crease."""


def find_ring_cuts(
    surface: Surface, posed: np.ndarray, angles: np.ndarray, used: np.ndarray, charts: Charts
) -> np.ndarray:
    """Return, per pair of faces, whether a cut parts them. Only `used` faces are cut."""
    centres = surface.face_means(posed)
    zones = find_zones(centres)
    areas = lengths(area_vectors(posed[surface.faces]))
    spans = lengths(posed[surface.hinges[:, 0]] - posed[surface.hinges[:, 1]])
    costs = _LEAST_COST + np.exp(-((np.maximum(angles, 0) / _CREASE_ANGLE) ** 2))
    is_cut = np.zeros(len(angles), bool)

    def cut(offsets: np.ndarray, near: np.ndarray) -> None:
        """`offsets` run from -1 to 1 across the band, and `near` numbers the limb's pairs."""
        near = near[np.abs(offsets[surface.pairs[near]].clip(-1, 1).sum(axis=1)) < 2]
        faces, pairs = np.unique(surface.pairs[near], return_inverse=True)
        pairs = pairs.reshape(-1, 2)
        sides = offsets[faces]
        preferences = np.where(
            np.abs(sides) < 1, _PULL * areas[faces] * sides, np.copysign(np.inf, sides)
        )
        is_beyond = min_cut(pairs, spans[near] * costs[near], preferences)
        parted = near[is_beyond[pairs[:, 0]] != is_beyond[pairs[:, 1]]]
        shells = surface.shells[surface.pairs[parted, 0]]
        excess = np.bincount(shells, spans[parted] * (costs[parted] - _MOST_COST))
        is_cut[parted[excess[shells] < 0]] = True

    def list_pairs(*wanted: int) -> np.ndarray:
        return np.flatnonzero((used & np.isin(zones, wanted))[surface.pairs].all(axis=1))

    from_neckline = (charts.neck.along(centres) - NECKLINE) / _NECK_BAND
    cut(np.where(on_head(centres, charts.neck), -1, from_neckline), list_pairs(NECK))
    creases = find_creases(surface, posed, angles, used)
    crease_zones = find_zones(creases.ends.mean(axis=1))
    for zone, chart in ((ARM, charts.arm), (TRUNK, charts.trunk), (LEG, charts.leg)):
        wanted = (ARM,) if zone == ARM else (TRUNK, LEG)
        scores = ring_scores(creases, chart, np.isin(crease_zones, wanted))
        near = list_pairs(*wanted, NECK)
        along = chart.along(centres)
        for station in np.unique(
            [s for row in scores for s in peaks(row, *_STRETCHES[zone], _LEAST_SCORE)]
        ):
            cut((along - station) / _BAND, near)
    return is_cut
