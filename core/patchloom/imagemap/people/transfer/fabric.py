"""Plain cloth, for a garment of a kind that no example wears.

A swatch of an example's garment loses its folds, and the patch engine grows a tile from it. The
tile is wrapped around the target's garment, and shaded by that one's own folds.
"""

import numpy as np
from scipy import ndimage

from patchloom.geometry.meshes.mesh import interpolate_barycentric, lengths
from patchloom.geometry.meshes.smoothing import diffuse, neighbour_means
from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.people.analysis.charts import on_arms
from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.people.analysis.skeleton import SHOULDER_Y
from patchloom.imagemap.people.analysis.wardrobe import Garment
from patchloom.imagemap.people.transfer.swatches import Swatch
from patchloom.imagemap.region_names import DRESS, SKIRT, TOP, TROUSERS
from patchloom.imaging.sampling import bilinear
from patchloom.patches.tile import grow_ratio_tile

# Lengths are fractions of stature.
PIXEL = 0.0015
"""Of swatches and tiles: about a texel of a whole person at 1024²."""
_TILE = 96
_FOLD_WIDTH = 4
"""In pixels. What varies more slowly is a fold, and is divided out."""
_BLACK_LEVEL = 0.12
_CONTRAST = 2.0
"""Ratios from 0.75 to 1.25 span the bytes of the search's features."""
_BOLDEST = 0.07
"""The mean of a channel's ratios off 1. Weaves reach 0.04. Broad stripes would grow as flecks."""
_REPEATS = 4, 2, 1
"""Of the tile around the trunk, a leg and an arm."""
_SKEW = np.array([[0.8, 0.3, 0.6], [-0.3, 0.9, -0.3]])
"""A projection along which few faces of a hat or a shoe lie."""
_FOLD_DEPTH = 0.3
_FOLD_CURVATURE = 45.0
"""How much darker a deep fold is, and the curvature that makes most of one."""
_RIDGE_GAIN = 0.07
_SHARPEST_BEND = 0.8


def grow_fabric(swatch: Swatch) -> np.ndarray | None:
    """Return a tile of ratios about 1 with the weave of a swatch, or `None` for a bold print."""
    colours = swatch.picture + _BLACK_LEVEL
    ratios = colours / ndimage.gaussian_filter(colours, (_FOLD_WIDTH, _FOLD_WIDTH, 0))
    if np.abs(ratios - 1).mean(axis=(0, 1)).max() > _BOLDEST:
        return None
    return grow_ratio_tile(ratios, (_TILE, _TILE), _CONTRAST)


def wrap_fabric(
    tile: np.ndarray, figure: Figure, garment: Garment, points: np.ndarray
) -> np.ndarray:
    """Read a tile at points of a garment. Its seams are at the back and the shoulders."""
    places = np.einsum("ki,ni->nk", _SKEW, points) / PIXEL
    if garment.label in (TOP, TROUSERS):
        charts = figure.charts
        is_trunk = garment.label == TOP or garment.kind in (SKIRT, DRESS)
        zones = np.where(on_arms(points), 2, 0 if is_trunk else 1)
        for zone, chart in enumerate((charts.trunk, charts.leg, charts.arm)):
            some = points[zones == zone]
            turns, radii = chart.polar(some)
            along = chart.along(some) + radii * smoothstep(-0.03, 0.01, some[:, 1] - SHOULDER_Y) * (
                zone == 0
            )
            places[zones == zone] = np.column_stack([turns * _REPEATS[zone] * _TILE, along / PIXEL])
    return bilinear(tile, places, wrap=True)


def shade_folds(figure: Figure) -> np.ndarray:
    """Return `(faces, 3, 1)` factors per corner: darker in folds, and lighter on ridges."""
    surface = figure.surface
    spans = lengths(np.diff(figure.posed[surface.hinges], axis=1)[:, 0])
    bends = figure.cuts.angles.clip(-_SHARPEST_BEND, _SHARPEST_BEND) * ~figure.cuts.is_branching
    count = len(surface.vertices)
    totals = np.bincount(surface.hinges.ravel(), np.repeat(bends * spans / 2, 2), count)
    curvatures = np.tanh(totals / (surface.to_vertices(figure.areas) + 1e-12) / _FOLD_CURVATURE)
    curvatures = diffuse(neighbour_means(surface.faces, count), curvatures, 1) / 2 + curvatures / 2
    factors = 1 - np.where(curvatures > 0, _FOLD_DEPTH, _RIDGE_GAIN) * curvatures
    return factors[surface.faces][..., None].astype(np.float32)


def weave(
    tile: np.ndarray | None,
    folds: np.ndarray,
    figure: Figure,
    garment: Garment,
    faces: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Return `(n, 3)` factors for a garment's colour. `folds` are from `shade_folds`."""
    factors = interpolate_barycentric(folds, faces, weights).repeat(3, axis=1)
    if tile is None:
        return factors
    points = interpolate_barycentric(figure.corners, faces, weights)
    return factors * wrap_fabric(tile, figure, garment, points)
