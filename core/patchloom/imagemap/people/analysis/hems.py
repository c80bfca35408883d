"""Deciding from geometry alone where a person's sleeves, top, trousers and shoes end.

Cloth lies outside skin. So at a hem the surface steps down toward the hand or the foot, and at the
top of a shoe it steps up. Lengths are fractions of stature, in the T-pose.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.geometry.meshes.mesh import interpolate_barycentric, lengths
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.people.analysis.creases import (
    STATIONS,
    STEP,
    Creases,
    find_creases,
    peaks,
    ring_scores,
)
from patchloom.imagemap.people.analysis.cylinders import Cylinder, Neck
from patchloom.imagemap.people.analysis.head import Head

_SAMPLES = 20_000
_CUFF = 0.4
_HEM = 0.6
_SHOE_TOP = 0.45
"""The least ring scores. A cuff is a small step, and the crotch alone scores 0.5 on a leg."""
_WRIST_CUFF = 0.3
"""A bare wrist scores below 0.2, and the faintest cuffs about 0.5."""
_BARE_SHIN = 0.029
"""A lower shin with less than this mean radius wears no trousers."""
_CROTCH_RADIUS = 0.04
"""Creases this near the trunk's axis lie between the legs."""
_WRINKLED = 4.0
"""Cloth has more concave curvature than this, in radians per stature. An arm has almost none."""

# Where borders are painted that are not modelled.
_SLEEVE_X = 0.17
_WAIST_Y = 0.55
_TROUSER_Y = 0.055
_SHOE_Y = 0.045
_NECKLINE = 0.075
"""These five place the borders where no hem is modelled, as fractions of the stature."""


class Charts(NamedTuple):
    neck: Neck
    arm: Cylinder
    trunk: Cylinder
    leg: Cylinder


class Hems(NamedTuple):
    """Each as `along` in its chart. `shoe` equals `trousers` where no leg shows between them."""

    neck: float
    sleeve: float
    waist: float
    trousers: float
    shoe: float


def on_arms(points: np.ndarray) -> np.ndarray:
    return (np.abs(points[:, 0]) > 0.115) & (points[:, 1] > 0.81 - np.abs(points[:, 0]) / 2)


def find_hems(
    surface: Surface, posed: np.ndarray, angles: np.ndarray, head: Head
) -> tuple[Charts, Hems]:
    used = ~head.hair[surface.shells]
    faces, weights = surface.sample(surface.areas * surface.views.clip(max=3) ** 2 * used, _SAMPLES)
    points = interpolate_barycentric(posed[surface.faces], faces, weights).astype(np.float64)
    is_arm = on_arms(points)
    is_leg = points[:, 1] < 0.5
    neck = head.nose + head.axes.T @ (0, 0, -0.074)
    charts = Charts(
        Neck(neck),
        Cylinder.through(points[is_arm], 0, True),
        Cylinder.through(points[~is_arm], 1, False),
        Cylinder.through(points[is_leg], 1, True),
    )
    creases = find_creases(surface, posed, angles, used)
    middles = creases.ends.mean(axis=1)
    arm_rings = ring_scores(creases, charts.arm, on_arms(middles))
    leg_rings = ring_scores(creases, charts.leg, middles[:, 1] < 0.52)
    is_outer = ~on_arms(middles) & (charts.trunk.polar(middles)[1] > _CROTCH_RADIUS)
    trunk_rings = ring_scores(creases, charts.trunk, is_outer)

    shells = surface.shells[faces]
    heights = points[:, 1]
    across = np.abs(points[:, 0])
    on_chest = ~is_arm & (np.abs(heights - 0.7) < 0.05)
    is_skin = _other_shells(shells, across > 0.41, on_chest)
    if is_skin[is_arm].any():
        sleeve = _change_point(across[is_arm], is_skin[is_arm])
    else:
        at_wrist = peaks(arm_rings[0], 0.35, 0.41, _WRIST_CUFF)
        cuffs = at_wrist if len(at_wrist) else peaks(arm_rings[0], 0.135, 0.41, _CUFF)
        sleeve = cuffs[-1] if len(cuffs) else _end_of_wrinkles(creases)

    if is_skin[is_leg].sum() > 0.03 * is_leg.sum():
        middle = np.median(heights[is_leg & is_skin])
        above = is_leg & (heights >= middle)
        below = is_leg & (heights <= middle)
        trousers = _change_point(-heights[above], is_skin[above])
        shoe = max(_change_point(-heights[below], ~is_skin[below]), trousers + STEP)
    else:
        shin = points[(heights > 0.08) & (heights < 0.16)]
        shin_radius = charts.leg.polar(shin)[1].mean() if len(shin) else 0.0
        trousers, shoe = _leg_hems(leg_rings, trunk_rings, shin_radius)

    is_clothed = ~is_arm & ~is_skin & (heights < 0.7) & (heights > max(-trousers, 0.25))
    is_lower = _other_shells(shells, is_clothed & (heights < max(-trousers, 0.25) + 0.04), on_chest)
    if is_lower.any():
        waist = _change_point(-heights[is_clothed], is_lower[is_clothed])
    else:
        waist = _waist(leg_rings, trunk_rings, trousers)
    return charts, Hems(_NECKLINE, float(sleeve), waist, trousers, shoe)


def _other_shells(shells: np.ndarray, here: np.ndarray, there: np.ndarray) -> np.ndarray:
    """Tell which samples are of the shells that make up much of `here`, and little of `there`."""
    count = shells.max() + 1
    ours, theirs = (
        np.bincount(shells[some], minlength=count) / max(some.sum(), 1) for some in (here, there)
    )
    return ((ours > 0.2) & (theirs < 0.2))[shells]


def _change_point(along: np.ndarray, is_beyond: np.ndarray) -> float:
    """Return the threshold that best parts the samples that lie beyond it from the others."""
    order = np.argsort(along, kind="stable")
    return float(along[order][np.cumsum(np.where(is_beyond[order], -1, 1)).argmax()])


def _end_of_wrinkles(creases: Creases) -> float:
    """A sleeve without a cuff ends where the arm turns smooth."""
    middles = creases.ends.mean(axis=1)
    bends = creases.angles * lengths(creases.ends[:, 0] - creases.ends[:, 1]) * on_arms(middles)
    bins = np.append(STATIONS, 1) - STEP / 2
    per_station = np.histogram(np.abs(middles[:, 0]), bins, weights=bends)[0]
    girth = 2 * 0.17  # Of both arms.
    density = ndimage.gaussian_filter1d(per_station, 1.5) / (girth * STEP)
    is_smooth = (density < _WRINKLED) & (STATIONS > 0.15)
    end = min(STATIONS[is_smooth.argmax()], 0.37)
    return float(end) if end > _SLEEVE_X else _SLEEVE_X


def _leg_hems(
    rings: np.ndarray, trunk_rings: np.ndarray, shin_radius: float
) -> tuple[float, float]:
    down, up = rings
    high = peaks(np.maximum(down, trunk_rings[0]), -0.46, -0.16, _HEM)
    low = peaks(down, -0.16, -0.04, _CUFF)
    # A high hem over a thick shin is a coat's, unless nothing ends at the ankle.
    if len(high) and (shin_radius < _BARE_SHIN or (high[-1] > -0.4 and not len(low))):
        tops = peaks(up, max(high[-1] + 0.03, -0.27), -0.035, _SHOE_TOP)
        return float(high[-1]), float(tops[0]) if len(tops) else -_SHOE_Y
    end = float(low[np.interp(low, STATIONS, down).argmax()]) if len(low) else -_TROUSER_Y
    tops = peaks(up, end + 0.03, -0.035, _SHOE_TOP)
    if len(tops) and shin_radius < 0.85 * _BARE_SHIN:  # Ankles show; a boot would be thicker.
        return end, float(tops[0])
    return end, end


def _waist(leg_rings: np.ndarray, trunk_rings: np.ndarray, trousers: float) -> float:
    """A top that hangs over the trousers steps down. One that is tucked in may step either way."""
    lowest = min(trousers - 0.035, -0.3)
    loose = peaks(np.maximum(trunk_rings[0], leg_rings[0] - 0.15), -0.63, lowest, _HEM)
    if len(loose):
        return float(loose[-1])
    either = trunk_rings.max(axis=0)
    tucked = peaks(either, -0.63, min(lowest, -0.5), _CUFF)
    return float(tucked[np.interp(tucked, STATIONS, either).argmax()]) if len(tucked) else -_WAIST_Y
