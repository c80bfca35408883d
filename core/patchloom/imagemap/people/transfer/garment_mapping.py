"""Mapping a garment of the target onto an example's, so that their hems meet.

A garment that is about as long is stretched. One that is much longer on the example is cut off. One
that is much shorter, or of another kind, does not serve.
"""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.people.analysis.charts import on_arms
from patchloom.imagemap.people.analysis.cylinders import (
    ANGLES,
    curve_at,
    dilate_curve,
    smooth_curve,
)
from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.people.analysis.wardrobe import Garment
from patchloom.imagemap.people.transfer.person import Person
from patchloom.imagemap.region_names import SHOES, SHORTS, TOP, TROUSERS

# Lengths are fractions of stature.
_MARGIN = 0.005
"""Cloth is read no nearer to its border than this."""
_MOST_STRETCH = 1.5
"""Beyond this factor, a garment is too short."""
_MOST_SQUEEZE = 1.3
"""Beyond this factor, it is cut off."""
_DEEPER_NECKLINE = 0.035
"""A collar is not dragged down by more than this, on average."""
_SHORTEST = 0.015
_SLEEVE_ROOT = 0.11
_CHEST_Y = 0.7
_CROTCH_Y = 0.47
_SOLE_Y = 0.02
_NECK_ROOT = 0.24
"""Where garments stay in place."""


class _Stretch(NamedTuple):
    """From `root`, where a garment stays in place, to a border of the figure and of the example."""

    ours: str
    theirs: str
    root: float
    sign: int

    def measure(self, figure: Figure, person: Person) -> tuple[np.ndarray, np.ndarray]:
        """Return both lengths, at each angle."""
        own = self.sign * (figure.curves[self.ours] - self.root)
        given = -dilate_curve(self.sign * (self.root - person.curves[self.theirs])) - _MARGIN
        return np.maximum(own, _SHORTEST), np.maximum(given, _SHORTEST)


def _list_stretches(label: int, figure: Figure, person: Person) -> list[_Stretch]:
    if label == TOP:
        return [
            _Stretch("sleeve", "sleeve", _SLEEVE_ROOT, 1),
            _Stretch("waist", "waist", -_CHEST_Y, 1),
        ]
    if label == TROUSERS:
        root = max(-_CROTCH_Y, person.curves["waist"].max() + 0.04)
        return [_Stretch("waist", "waist", root, -1), _Stretch("trousers", "trousers", root, 1)]
    ours, theirs = ("shoe" if "shoe" in f.borders else "trousers" for f in (figure, person.figure))
    return [_Stretch(ours, theirs, -_SOLE_Y, -1)]


def can_wear(figure: Figure, garment: Garment, person: Person) -> bool:
    """Tell whether an example's garment is of the kind, and long enough. Trousers make shorts."""
    label = garment.label
    theirs = person.figure.wardrobe.find_main(label)
    if not theirs or label not in person.fabrics:
        return False
    if theirs.kind != garment.kind and (garment.kind, theirs.kind) != (SHORTS, TROUSERS):
        return False
    if label == TOP:
        lowered = np.mean(figure.curves["neck"] - person.curves["neck"])
        has_sleeves = [
            f.borders["sleeve"].position > _SLEEVE_ROOT + _SHORTEST for f in (figure, person.figure)
        ]
        if lowered > _DEEPER_NECKLINE or has_sleeves[0] != has_sleeves[1]:
            return False
    lengths = (
        stretch.measure(figure, person) for stretch in _list_stretches(label, figure, person)
    )
    return all(own.mean() < _MOST_STRETCH * given.mean() + _SHORTEST for own, given in lengths)


def map_garment(points: np.ndarray, label: int, figure: Figure, person: Person) -> np.ndarray:
    """Return where points of the figure's garment lie on the person's, in the T-pose."""
    moved = points.copy()
    for stretch in _list_stretches(label, figure, person):
        chart = figure.borders[stretch.ours].chart
        distances = stretch.sign * (chart.along(points) - stretch.root)
        on_limb = points[:, 1] > _CHEST_Y if stretch.ours == "sleeve" else ~on_arms(points)
        some = np.flatnonzero(on_limb & (distances > 0))
        part = points[some]
        fitted = _fitted_length(
            distances[some], chart.polar(part)[0], *stretch.measure(figure, person)
        )
        moved[some] += chart.direction(part) * (stretch.sign * (fitted - distances[some]))[:, None]
    if label == TOP:
        moved += neck_offsets(points, figure, person)
    return _onto_feet(moved, figure, person.figure) if label == SHOES else moved


def neck_offsets(points: np.ndarray, figure: Figure, person: Person) -> np.ndarray:
    """Return how far to move points, so that the example's collar comes to lie at the figure's.

    A modelled neckline must get cloth all around. A painted one keeps the example's shape, so only
    the sides and the back of the neck count.
    """
    neck = figure.charts.neck
    gaps = person.curves["neck"] - figure.curves["neck"]
    if figure.borders["neck"].is_modelled:
        shifts = smooth_curve(dilate_curve(dilate_curve(gaps))) + _MARGIN
    else:
        gaps = smooth_curve(gaps)
        side = (gaps[ANGLES // 4] + gaps[-ANGLES // 4]) / 2
        shifts = np.interp(
            np.arange(ANGLES) / ANGLES, (0, 0.25, 0.75, 1), (gaps[0], side, side, gaps[0])
        )
    offsets = neck.direction(points) * curve_at(shifts, neck.polar(points)[0])[:, None]
    offsets += person.figure.charts.neck.centre - neck.centre
    return offsets * smoothstep(_NECK_ROOT, 0.08, neck.along(points))[:, None]


def _fitted_length(
    distances: np.ndarray, turns: np.ndarray, own: np.ndarray, given: np.ndarray
) -> np.ndarray:
    """Map distances from a root, where `own` and `given` are the two lengths at each angle."""
    theirs = curve_at(given, turns)
    is_cut_off = given.mean() > _MOST_SQUEEZE * own.mean()
    fitted = distances if is_cut_off else distances * theirs / curve_at(own, turns)
    return theirs - np.abs(theirs - fitted)  # What lies past the hem is hidden or turned under.


def _onto_feet(points: np.ndarray, ours: Figure, theirs: Figure) -> np.ndarray:
    """Lay each foot's heel, toe and width on the example's."""
    moved = points.copy()
    for side in (1, -1):
        start = _footprint(ours, side)
        end = _footprint(theirs, side)
        if start is not None and end is not None:
            some = np.flatnonzero(points[:, 0] * side > 0)
            matrix = end @ np.linalg.inv(start)
            flat = np.einsum("ij,nj->ni", matrix[:2, :2], points[some][:, ::2]) + matrix[:2, 2]
            moved[some, 0], moved[some, 2] = flat.T
    return moved


def _footprint(figure: Figure, side: int) -> np.ndarray | None:
    """Return the 3×3 matrix from a unit square to a sole's oriented box, in X and Z."""
    points = figure.samples.points
    sole = points[(points[:, 1] < 0.03) & (points[:, 0] * side > 0)][:, ::2].astype(np.float64)
    if len(sole) < 10:
        return None
    offsets = sole - sole.mean(axis=0)
    forward = np.linalg.eigh(np.einsum("ni,nj->ij", offsets, offsets))[1][:, 1]
    forward = forward * np.sign(forward[1]) if abs(forward[1]) > 0.3 else np.array([0.0, 1])
    axes = np.array([[forward[1], -forward[0]], forward])
    local = np.einsum("ij,nj->in", axes, sole)
    matrix = np.eye(3)
    matrix[:2, :2] = axes.T * np.maximum(np.ptp(local, axis=1), 1e-3)
    matrix[:2, 2] = axes.T @ local.min(axis=1)
    return matrix
