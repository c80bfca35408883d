"""Estimating the light of a capture, with the surface's own shadows.

The light is a sum of distant lamps. Their strengths are those that make the most pairs of points
of like hue equally bright once the shading is divided out: a prior of few, even paints.
Barron and Malik, "Shape, illumination, and reflectance from shading", 2015,
doi:10.1109/TPAMI.2014.2377712.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.spatial import distance

from patchloom.freeview.mesh.dense import DenseMesh
from patchloom.geometry.camera import fibonacci_sphere
from patchloom.geometry.meshes.rasterize import rasterize_view
from patchloom.geometry.meshes.smoothing import diffuse
from patchloom.geometry.voxels.grid import Grid
from patchloom.native.threads import map_with_progress, parallel_for
from patchloom.progress import Progress

_LAMPS = 96
_SHADOW_PIXEL = 1.5
_SHADOW_BIAS = 2.0
"""Both in the spacing of the mesh's points."""
_SAMPLES = 6000
_PARTNERS = 12
_MOST_RANK = 1500
"""Each sample is paired with others, from its nearest up to that far down the list."""
_SAME_HUE = 0.06
"""In log chromaticity."""
_SCALES = (0.4, 0.15)
"""In log luminance: how far apart a pair may be and count as one paint, from wide to narrow."""
_SMOOTHNESS = 0.02
"""The cost of uneven light. It decides for the directions that no point tells of."""
_LEAST_BOUNCE = 0.08
"""Of the light, at least this reaches every point."""
_LIT_QUANTILE = 0.75
"""The points with so much light keep the brightness that they have in the photos."""
_SHADOW_STRENGTHS = (1.0, 0.6, 0.2)
"""The one that fits best is taken. A flash at the camera casts no shadow that the camera sees."""
_DIM_QUANTILE = 0.1
"""The points with so little light are taken to have the sky's alone."""
_BLUER = (-1, 0, 1)
_TINTS = sorted(np.arange(-20, 21) / 50, key=abs)
"""White comes first, so that it wins a tie."""
_BLACK = 0.004


class Transfer(NamedTuple):
    cosines: np.ndarray
    """float32 `(points, lamps)`: to each lamp, or 0."""
    shadowed: np.ndarray
    """The part of that which shadows take away."""

    @property
    def occlusion(self) -> np.ndarray:
        """1 where a point is open to its whole sky."""
        return 1 - self.shadowed.sum(axis=1) / np.maximum(self.cosines.sum(axis=1), 1e-9)


def trace_shadows(dense: DenseMesh, progress: Progress) -> Transfer:
    grid = Grid.around(dense.points.min(axis=0), dense.points.max(axis=0), 8, margin=1)
    lifted = dense.points + _SHADOW_BIAS * dense.normals
    directions = fibonacci_sphere(_LAMPS)

    def find_lit(direction: np.ndarray) -> np.ndarray:
        camera = grid.camera_along(-direction, _SHADOW_PIXEL)
        nearest = rasterize_view(camera, dense.points, dense.faces).depth
        pixels, depths = camera.project(lifted)
        x, y = pixels.astype(int).clip(0, (camera.width - 1, camera.height - 1)).T
        return depths < nearest[y, x] + _SHADOW_PIXEL

    is_lit = np.array(map_with_progress(find_lit, list(directions), "Tracing shadows", progress))
    cosines = np.einsum(
        "ni,li->nl", dense.normals.astype(np.float32), directions.astype(np.float32)
    ).clip(0)
    shadowed = np.empty_like(cosines)

    def soften(start: int, stop: int) -> None:
        is_dark = np.ascontiguousarray(~is_lit[start:stop].T, np.float32)
        shadowed[:, start:stop] = diffuse(dense.means, is_dark, 2) * cosines[:, start:stop]

    parallel_for(soften, _LAMPS, 16)
    return Transfer(cosines, shadowed)


def estimate_shading(
    dense: DenseMesh, transfer: Transfer, linear: np.ndarray, seen: np.ndarray
) -> np.ndarray:
    """Return the light `(points, 3)` by which linear colours are to be divided."""
    rng = np.random.default_rng(0)
    samples = rng.permutation(np.flatnonzero(seen > 0.99))[:_SAMPLES]
    if len(samples) < 2 * _PARTNERS:
        return np.ones_like(linear)
    ranks = np.unique(np.geomspace(2, min(_MOST_RANK, len(samples) - 1), _PARTNERS).astype(int))
    partners = _find_ranked(dense.points[samples], ranks)
    pairs = np.array([np.arange(len(samples)).repeat(len(ranks)), partners.ravel()])
    shades = linear[samples].astype(np.float64)
    brightness = np.log(shades.mean(axis=1) + _BLACK)
    hues = np.log(
        (shades + shades.mean(axis=1, keepdims=True) / 2 + _BLACK) / np.exp(brightness)[:, None]
    )
    hue_gaps = np.subtract(*hues[pairs])
    weights = 1 / (1 + np.square(hue_gaps).sum(axis=1) / _SAME_HUE**2)
    weights /= weights.sum()

    def fit(shadows: float) -> tuple[float, float, np.ndarray]:
        shares = transfer.cosines[samples] - shadows * transfer.shadowed[samples]
        basis = np.column_stack([shares * (4 / _LAMPS), np.ones(len(samples))])
        strengths = np.append(np.ones(_LAMPS), _LEAST_BOUNCE)
        for scale in _SCALES:
            cost, strengths = _fit_lamps(strengths, basis, brightness, pairs, weights, scale)
        return cost, shadows, strengths

    _, shadows, strengths = min(map(fit, _SHADOW_STRENGTHS), key=lambda result: result[0])
    lamps = strengths[:-1].astype(np.float32) * (4 / _LAMPS)
    light = np.einsum("nl,l->n", transfer.cosines, lamps) + strengths[-1]
    light -= shadows * np.einsum("nl,l->n", transfer.shadowed, lamps)
    light /= np.quantile(light[samples], _LIT_QUANTILE)
    dim = np.quantile(light[samples], _DIM_QUANTILE)
    sky_share = np.minimum(dim / light, 1) - dim
    tint = _fit_tint(light[samples], sky_share[samples], shades, pairs)
    return (light[:, None] * np.exp(sky_share[:, None] * tint)).astype(np.float32)


def _find_ranked(points: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Return each point's neighbours of these ranks, from 1. A tree is slower at high ranks."""

    def find(start: int, stop: int) -> np.ndarray:
        gaps = distance.cdist(points[start:stop], points, "sqeuclidean")
        near = np.argpartition(gaps, ranks[-1] - 1, axis=1)[:, : ranks[-1]]
        order = np.take_along_axis(gaps, near, 1).argsort(axis=1)
        return np.take_along_axis(near, order[:, ranks - 1], 1)

    return np.concatenate(parallel_for(find, len(points), 64))


def _fit_tint(
    light: np.ndarray, sky_share: np.ndarray, shades: np.ndarray, pairs: np.ndarray
) -> np.ndarray:
    """Return the log colour of the light in shadows, as when a warm sun casts blue ones.

    It is the colour temperature at which the most pairs are of one paint.
    """
    paints = np.subtract(*(np.log(shades + _BLACK) - np.log(light)[:, None])[pairs])
    brighter = paints.mean(axis=1)
    rises = np.subtract(*sky_share[pairs])

    def count_matches(tint: np.ndarray) -> float:
        hue_gaps = np.square(paints - brighter[:, None] - rises[:, None] * tint).sum(axis=1)
        misfits = hue_gaps / _SAME_HUE**2 + (brighter / _SCALES[-1]) ** 2
        return float(np.sum(rises**2 * np.exp(-misfits)))

    return max(np.outer(_TINTS, _BLUER), key=count_matches)


def _fit_lamps(
    strengths: np.ndarray,
    basis: np.ndarray,
    brightness: np.ndarray,
    pairs: np.ndarray,
    weights: np.ndarray,
    scale: float,
) -> tuple[float, np.ndarray]:
    def cost(strengths: np.ndarray) -> tuple[float, np.ndarray]:
        light = np.einsum("nl,l->n", basis, strengths)
        gaps = np.subtract(*(brightness - np.log(light))[pairs]) / scale
        slopes = weights * 2 * gaps / (1 + gaps**2) / scale
        by_log = np.bincount(pairs[1], slopes, len(light)) - np.bincount(
            pairs[0], slopes, len(light)
        )
        gradient = np.einsum("nl,n->l", basis, by_log / light)
        uneven = np.sqrt(1 + (strengths[:-1] - 1) ** 2)
        gradient[:-1] += _SMOOTHNESS * (strengths[:-1] - 1) / uneven / _LAMPS
        return float(np.sum(weights * np.log1p(gaps**2)) + _SMOOTHNESS * uneven.mean()), gradient

    bounds = [(0, None)] * _LAMPS + [(_LEAST_BOUNCE, None)]
    found = optimize.minimize(cost, strengths, jac=True, bounds=bounds, options={"maxiter": 80})
    return found.fun, found.x
