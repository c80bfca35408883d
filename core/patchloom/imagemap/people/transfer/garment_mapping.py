"""Mapping a garment of the target onto an example's, so that their hems meet.

A garment that is about as long is stretched. One that is much longer on the example is cut off. One
that is much shorter repeats its last stretch of cloth, mirrored, and still ends in its own cuff.
"""

import numpy as np

from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.people.analysis.cylinders import (
    ANGLES,
    curve_at,
    dilate_curve,
    smooth_curve,
)
from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.people.analysis.hems import on_arms
from patchloom.imagemap.people.transfer.person import Person
from patchloom.imagemap.region_names import SHOES, TOP, TROUSERS

# Lengths are fractions of stature.
_MARGIN = 0.005
"""Cloth is read no nearer to its border than this."""
_CUFF = 0.02
"""The length at a garment's end that is never stretched or repeated."""
_MOST_STRETCH = 1.5
"""Beyond this factor, a garment is repeated in mirror image."""
_MOST_SQUEEZE = 1.3
"""Beyond this factor, it is cut off."""
_SHORTEST = 0.015
_SLEEVE_ROOT = 0.11
_CHEST_Y = 0.7
_CROTCH_Y = 0.47
_SOLE_Y = 0.02
_NECK_ROOT = 0.24
"""Where garments stay in place."""


def map_garment(points: np.ndarray, label: int, figure: Figure, person: Person) -> np.ndarray:
    """Return where points of the figure's garment lie on the person's, in the T-pose."""
    moved = points.copy()

    def fit(ours: str, theirs: str, root: float, sign: int, where: np.ndarray) -> None:
        chart = figure.borders[ours].chart
        some = np.flatnonzero(where & (sign * (chart.along(points) - root) > 0))
        part = points[some]
        distances = sign * (chart.along(part) - root)
        own = np.maximum(sign * (figure.curves[ours] - root), _SHORTEST)
        given = np.maximum(
            -dilate_curve(sign * (root - person.curves[theirs])) - _MARGIN, _SHORTEST
        )
        fitted = _fitted_length(distances, chart.polar(part)[0], own, given)
        moved[some] += chart.direction(part) * (sign * (fitted - distances))[:, None]

    everywhere = np.ones(len(points), bool)
    if label == TOP:
        is_sleeve = on_arms(points)
        fit("sleeve", "sleeve", _SLEEVE_ROOT, 1, points[:, 1] > _CHEST_Y)
        fit("waist", "waist", -_CHEST_Y, 1, ~is_sleeve)
        moved += neck_offsets(points, figure, person)
    elif label == TROUSERS:
        root = max(-_CROTCH_Y, person.curves["waist"].max() + 0.04)
        fit("waist", "waist", root, -1, everywhere)
        fit("trousers", "trousers", root, 1, everywhere)
    elif label == SHOES:
        ours, theirs = (
            "shoe" if "shoe" in f.borders else "trousers" for f in (figure, person.figure)
        )
        fit(ours, theirs, -_SOLE_Y, -1, everywhere)
        moved = _onto_feet(moved, figure, person.figure)
    return moved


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
    ratio = own.mean() / given.mean()
    ours = curve_at(own, turns)
    theirs = curve_at(given, turns)
    if ratio < 1 / _MOST_SQUEEZE:
        fitted = distances
    elif ratio <= _MOST_STRETCH:
        fitted = distances * theirs / ours
    else:
        cuff = min(_CUFF, 0.3 * given.mean())
        excess = own.mean() / _MOST_STRETCH - given.mean()
        folds = np.ceil(excess / (2 * 0.8 * (given.mean() - cuff)))
        added = np.maximum(ours / _MOST_STRETCH - theirs, 1e-6)
        travelled = distances * (theirs + added) / ours
        past = np.clip(travelled - (theirs - cuff), 0, added)
        period = added / folds
        fitted = travelled - past - (period / 2 - np.abs(past % period - period / 2))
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
