"""How feminine a figure's build is. It decides which faces and beards suit it."""

import numpy as np

from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.region_names import BEARD, DRESS, FACE, LEGS, SKIRT, TOP, TROUSERS

# Lengths are fractions of stature.
_BUST_X = 0.025, 0.06
_BUST_Y = 0.69, 0.77
_BESIDE_BUST_Y = (0.62, 0.65), (0.78, 0.8)
_BESIDE_BUST_WEIGHTS = 3, 1
"""The bust is measured against the midriff below it, and the breastbone above."""
_WAIST_Y = 0.6, 0.64
_HALF_TRUNK = 0.16
_NEUTRAL_BUST = 0.0075
_BUST_SPREAD = 0.003
_WIDEST_WAIST = 0.08
_WAIST_SPREAD = 0.009
_NECK_WIDTHS = 0.58, 0.7
_NEUTRAL_NECK = 0.62
_NECK_SPREAD = 0.05
"""Necks are in the head's unit. Each spread moves the rating by 1."""
_LEAST_BEARD = 0.003
_NAMED = 3.0
_SKIRTED = 1.5


def rate_femininity(figure: Figure, neck_width: float) -> float:
    """Return a rating that is above 0 for most women, and below -1 for most men."""
    if figure.named_gender or figure.areas[figure.labels == BEARD].sum() > _LEAST_BEARD:
        return -_NAMED * (figure.named_gender or 1)
    faces, _, points = figure.samples
    x, y, z = points[np.isin(figure.labels[faces], (FACE, TOP, TROUSERS, LEGS))].T
    x = np.abs(x)

    def find_front(heights: tuple[float, float]) -> float:
        return z[_is_between(x, _BUST_X) & _is_between(y, heights)].max(initial=0)

    bust = find_front(_BUST_Y) - np.average(
        [find_front(heights) for heights in _BESIDE_BUST_Y], weights=_BESIDE_BUST_WEIGHTS
    )
    waist = x[_is_between(y, _WAIST_Y) & (x < _HALF_TRUNK)].max(initial=0)
    rating = (_NEUTRAL_NECK - np.clip(neck_width, *_NECK_WIDTHS)) / _NECK_SPREAD
    if waist:
        rating += (bust - _NEUTRAL_BUST) / _BUST_SPREAD - max(
            waist - _WIDEST_WAIST, 0
        ) / _WAIST_SPREAD
    return float(rating + _SKIRTED * np.isin(figure.wardrobe.kinds, (SKIRT, DRESS)).any())


def _is_between(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    return (values > limits[0]) & (values < limits[1])
