"""What each label costs on a face of a person, before its neighbours are known.

A cost is minus the logarithm of a probability. Lengths are fractions of stature, in the T-pose.
The label `FACE` stands for all skin here.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from patchloom.geometry.meshes.mesh import lengths
from patchloom.geometry.meshes.topology import Surface, label_components
from patchloom.imagemap.people.analysis.charts import ARM, LEG, NECK, TRUNK, Charts, Places, on_head
from patchloom.imagemap.people.analysis.head import Head
from patchloom.imagemap.people.analysis.skeleton import WRIST_X
from patchloom.imagemap.people.analysis.tpose import measure_mannequin_gaps
from patchloom.imagemap.region_names import (
    BAG,
    BEARD,
    BROWS,
    EYES,
    FACE,
    GLASSES,
    GLOVES,
    HAIR,
    HAT,
    PROP,
    SHOES,
    TEETH,
    TOP,
    TROUSERS,
)
from patchloom.imagemap.segmentation.cuts import find_boxes

LABELS = (
    FACE,
    TOP,
    TROUSERS,
    SHOES,
    GLOVES,
    HAIR,
    BROWS,
    BEARD,
    EYES,
    TEETH,
    HAT,
    GLASSES,
    BAG,
    PROP,
)
COLUMN = {label: column for column, label in enumerate(LABELS)}
_IMPOSSIBLE = 1e-9
_MOST_COST = -float(np.log(_IMPOSSIBLE))

_LOWER_BODY = (
    (-0.68, -0.62, -0.55, -0.48, -0.42, -0.3, -0.22, -0.1, -0.05, -0.025, -0.01),
    {
        TOP: (0.98, 0.85, 0.5, 0.25, 0.02, 0.005, 0.002, 1e-3, 1e-4, 0, 0),
        TROUSERS: (0.002, 0.15, 0.5, 0.7, 0.7, 0.6, 0.52, 0.5, 0.4, 0.05, 0),
        FACE: (0.005, 0.005, 1e-3, 1e-3, 0.1, 0.35, 0.42, 0.35, 0.15, 0.01, 1e-5),
        SHOES: (0, 0, 0, 0, 0, 1e-3, 0.06, 0.2, 0.5, 0.9, 0.98),
    },
)
_COVERAGE: dict[int, tuple[Sequence[float], Mapping[int, Sequence[float]]]] = {
    NECK: (
        (-0.22, -0.16, -0.11, -0.08, -0.06),
        {TOP: (0.99, 0.97, 0.88, 0.6, 0.2), FACE: (0.005, 0.03, 0.12, 0.4, 0.8), HAIR: (1e-3,) * 5},
    ),
    ARM: (
        (0.115, 0.15, 0.22, 0.36, 0.4, 0.43),
        {
            TOP: (0.7, 0.65, 0.55, 0.45, 0.1, 0),
            FACE: (0.3, 0.35, 0.45, 0.55, 0.9, 0.98),
            GLOVES: (0, 0, 1e-4, 0.005, 0.005, 0.005),
        },
    ),
    TRUNK: _LOWER_BODY,
    LEG: _LOWER_BODY,
}
"""For each zone: some values of `along`, and how often each label is found there, on a street."""
_ON_HEAD = {FACE: 0.98, HAIR: 0.01, HAT: 1e-3, EYES: 1e-3, BROWS: 1e-3, BEARD: 1e-3, TEETH: 1e-3}
_TOP_PER_SKIRT = 1.1
"""How many coats and dresses go around both legs, for each skirt."""
_RAISED_HOOD = 0.5
"""How likely a sheet of the clothes is a top where it reaches over the jaw."""

_FOOT_Y = 0.03
_TOE_LENGTH = 0.012
_LEAST_TOE = 0.08
"""As a share of the area of all toes of one foot."""
_FEWEST_TOES = 3

_BARE_RADII = {
    ARM: ((0.115, 0.15, 0.2, 0.25, 0.29, 0.37), (0.034, 0.031, 0.027, 0.023, 0.023, 0.016)),
    LEG: ((-0.44, -0.36, -0.29, -0.21, -0.13, -0.08), (0.051, 0.041, 0.032, 0.034, 0.025, 0.02)),
}
"""Some values of `along`, and the mean radius of an adult's limb there."""
_EASE = 0.11
_EASE_SPREAD = 0.1
"""A limb thicker than that by this logarithm is as likely clothed as bare; and the odds' scale."""
_EASE_WEIGHTS = {ARM: 2.0, LEG: 0.9}
_WRINKLE_WEIGHT = 0.1
_SHARPEST_WRINKLE = 0.3
_FARTHEST_CLOTH = 0.05
_GAP_SPREAD = 0.004
"""A loose sheet this far outside a mannequin is as likely carried as worn; and the odds' scale."""
_HAND_POINTS = 64
_GRIP = 0.1
"""In the units of `Surface`, in which a person is about 3.5 high."""

# In thousandths of stature: a centre in the head's frame with its spread, and a size with the
# spread of its logarithm. Last, how much of it shows. X is the distance from the midline.
_HEAD_SHEETS = (
    (EYES, (20, 22, -22), (7, 7, 12), (16, 15, 14), (0.4, 0.4, 0.7), 0.3),
    (FACE, (10, 20, -25), (10, 6, 8), (4, 4, 3), (0.5, 0.5, 0.5), 0.1),  # A tear duct.
    (FACE, (0, 10, -7), (3, 10, 6), (14, 32, 13), (0.4, 0.4, 0.4), 0.9),  # A nose.
    (FACE, (47, 14, -58), (7, 10, 16), (16, 30, 14), (0.4, 0.25, 0.4), 0.8),  # An ear.
    (BROWS, (21, 29, -14), (7, 9, 8), (24, 7, 10), (0.35, 0.6, 0.6), 0.9),
    (TEETH, (0, -20, -40), (15, 12, 18), (20, 15, 25), (1, 0.8, 1), 0),
    (GLASSES, (0, 22, -30), (5, 8, 20), (85, 24, 50), (0.2, 0.4, 1), 0.9),
    (GLASSES, (21, 22, -6), (6, 6, 6), (28, 22, 4), (0.25, 0.3, 0.7), 0.9),  # A lens.
    (BEARD, (0, -28, -24), (8, 18, 16), (55, 40, 35), (0.5, 0.7, 0.6), 0.7),
    (HAT, (0, 85, -62), (15, 28, 20), (200, 90, 200), (0.25, 0.5, 0.25), 0.9),
    (HAT, (0, 72, -42), (8, 12, 12), (108, 62, 165), (0.12, 0.25, 0.1), 0.9),  # A peaked cap.
    (HAIR, (0, 30, -78), (10, 35, 16), (115, 140, 130), (0.2, 0.45, 0.2), 0.8),  # A wig.
    (HAIR, (10, -70, -85), (20, 50, 20), (110, 300, 130), (0.5, 0.4, 0.3), 0.8),  # Long hair.
    (HAIR, (20, 30, -75), (35, 80, 45), (35, 60, 40), (1, 1, 1), 0.8),  # A lock.
    (TOP, (0, -75, -80), (10, 35, 25), (110, 70, 110), (0.3, 0.5, 0.3), 0.8),  # A collar.
    (PROP, (48, -5, -60), (6, 8, 14), (4, 10, 8), (0.6, 0.5, 0.5), 0.9),  # An earring.
)
_SHOWN_SPREAD = 0.3
_MOST_SHEET_COST = 6.0
"""So that a name can overrule a shape."""


def price_body(
    places: Places, centres: np.ndarray, head: Head, charts: Charts, skirted: np.ndarray
) -> np.ndarray:
    """Return the `(faces, LABELS)` costs of where faces lie. `skirted` is from `rate_skirt`."""
    chances = np.zeros((len(centres), len(LABELS)))
    for zone, (stations, rows) in _COVERAGE.items():
        some = np.flatnonzero(places.zones == zone)
        for label, row in rows.items():
            chances[some, COLUMN[label]] = np.interp(places.along[some], stations, row)
    below_crotch = places.zones == LEG
    around_both = chances[:, COLUMN[TROUSERS]] * _TOP_PER_SKIRT
    chances[below_crotch, COLUMN[TOP]] += (skirted * around_both)[below_crotch]
    is_high = on_head(centres, charts.neck) & (places.zones == NECK)
    chances[is_high] = [_ON_HEAD.get(label, 0) for label in LABELS]
    chances[is_high & ~head.is_main, COLUMN[TOP]] = _RAISED_HOOD
    return -np.log(chances + _IMPOSSIBLE)


def has_toes(surface: Surface, posed: np.ndarray) -> bool:
    """Tell whether the front of each foot falls into several pieces."""
    centres = surface.face_means(posed)
    counts = []
    for side in (1, -1):
        on_foot = (centres[:, 1] < _FOOT_Y) & (centres[:, 0] * side > 0) & surface.exposed
        in_front = on_foot & (centres[:, 2] > centres[on_foot, 2].max(initial=0) - _TOE_LENGTH)
        pieces = label_components(len(centres), surface.pairs[in_front[surface.pairs].all(axis=1)])
        areas = np.bincount(pieces, surface.areas * in_front)
        counts.append(np.count_nonzero(areas > _LEAST_TOE * areas.sum()))
    return min(counts) >= _FEWEST_TOES


def price_ease(places: Places) -> np.ndarray:
    """Return, per face, what skin costs more than cloth. Cloth makes a limb thicker."""
    costs = np.zeros(len(places.zones))
    for zone, (stations, radii) in _BARE_RADII.items():
        some = (places.zones == zone) & (places.along > stations[0]) & (places.along < stations[-1])
        ratios = places.radii[some] / np.interp(places.along[some], stations, radii)
        costs[some] = (np.log(ratios + _IMPOSSIBLE) - _EASE) / _EASE_SPREAD
        costs[some] = _EASE_WEIGHTS[zone] * np.tanh(costs[some])
    return costs


def price_wrinkles(
    surface: Surface, posed: np.ndarray, angles: np.ndarray, areas: np.ndarray, places: Places
) -> np.ndarray:
    """Return, per face, what skin costs for its concave curvature. An arm has almost none."""
    bends = angles.clip(0, _SHARPEST_WRINKLE) * lengths(
        np.diff(posed[surface.hinges], axis=1)[:, 0]
    )
    totals = np.bincount(surface.pairs.ravel(), np.repeat(bends / 2, 2), len(areas))
    is_limb = (places.zones == ARM) & (places.along < WRIST_X)
    return _WRINKLE_WEIGHT * is_limb * totals / (areas + _IMPOSSIBLE)


def price_carrying(
    surface: Surface, corners: np.ndarray, areas: np.ndarray, sheets: np.ndarray
) -> np.ndarray:
    """Return the `(faces, 2)` costs of a bag and of a prop, against those of being worn.

    What is carried is a sheet of its own that stands off the body, on one side of it. A prop
    touches a hand.
    """
    centres = corners.mean(axis=1)
    totals = np.bincount(sheets, areas) + _IMPOSSIBLE
    gaps = np.bincount(sheets, areas * measure_mannequin_gaps(centres).min(axis=1)) / totals
    low, high = find_boxes(sheets, corners)
    surrounds_body = ((low < 0) & (high > 0))[:, ::2].all(axis=1)
    costs = np.where(surrounds_body, _MOST_COST, (_FARTHEST_CLOTH - gaps) / _GAP_SPREAD)

    as_given = surface.vertices[surface.faces]
    low, high = find_boxes(sheets, as_given)
    on_hands = (np.abs(centres[:, 0]) > WRIST_X) & (costs[sheets] > 0)
    hands = as_given[on_hands, 0][:: on_hands.sum() // _HAND_POINTS + 1, None]
    is_held = ((hands > low - _GRIP) & (hands < high + _GRIP)).all(axis=2).any(axis=0)
    return (costs.clip(-_MOST_COST, _MOST_COST)[:, None] + np.column_stack([is_held, ~is_held]))[
        sheets
    ]


def price_head_sheets(
    surface: Surface, corners: np.ndarray, sheets: np.ndarray, head: Head
) -> np.ndarray:
    """Return the `(sheets, LABELS)` costs of each sheet's place and size, by naive Bayes."""
    low, high = find_boxes(sheets, 1000 * head.local(corners))
    middles = (low + high) / 2
    middles[:, 0] = np.abs(middles[:, 0])
    totals = np.bincount(sheets, surface.areas) + _IMPOSSIBLE
    shown = np.bincount(sheets, surface.areas * surface.exposed) / totals
    features = np.column_stack([middles, np.log(np.maximum(high - low, 1)), shown])
    costs = np.full((len(low), len(LABELS)), np.inf)
    for label, centre, spread, size, size_spread, usually_shown in _HEAD_SHEETS:
        spreads = np.array([*spread, *size_spread, _SHOWN_SPREAD])
        deviations = (features - [*centre, *np.log(size), usually_shown]) / spreads
        cost = (deviations**2).sum(axis=1) / 2 + np.log(spreads).sum()
        costs[:, COLUMN[label]] = np.minimum(costs[:, COLUMN[label]], cost)
    excess = costs - costs.min(axis=1, keepdims=True)
    return _MOST_SHEET_COST * np.tanh(excess / _MOST_SHEET_COST)
