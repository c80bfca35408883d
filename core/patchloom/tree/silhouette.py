"""Pictures at the volume's resolution, aligned by root and height."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.imaging.image import bounding_slices, fill_nearest

_SOLID_SHARE = 0.4
"""Of the best covered column. Grass beside the trunk has less."""
_SURE_ALPHA = 0.1
"""A fainter pixel takes its colour from a neighbour."""
_TRUNK_ALPHA = 0.3
"""A trunk thinner than a voxel still has this."""
_FORK_WIDTH = 0.4
"""In radii of the trunk: a thinner branch is a twig, and no fork."""
_CROWN_WIDENING = 1.7
"""A row this much wider than the trunk so far is the crown."""
_WIDEST_TRUNK = 0.12
"""Of the tree's size, as a radius. A wider foot is a bush."""
_SWELLING = 1.12
_FOOT = 0.08
_FLARE = 2.5
"""Beneath that share of the height, a trunk may be this many times wider."""
_USUAL_RADIUS = 0.01
"""Of the tree's size, where no trunk shows."""
_BARK_VARIANCE = 0.03
"""The squared distance of colours over which bark varies with the light."""


class Silhouette(NamedTuple):
    """Opacity, and sRGB colour that goes on beyond the outline, both from 0 to 1."""

    alpha: np.ndarray
    colours: np.ndarray


class Trunk(NamedTuple):
    """The bare trunk: its middle and radius in each row from the root up, and their medians."""

    middles: np.ndarray
    radii: np.ndarray
    radius: float
    colour: np.ndarray


def align_silhouettes(cutouts: Sequence[np.ndarray], resolution: int) -> list[Silhouette]:
    """Return silhouettes of one shape, whose longer side is `resolution`."""
    cropped = [cutout[bounding_slices(cutout[..., 3] > 0)] for cutout in cutouts]
    roots = [_find_root(image[..., 3]) for image in cropped]
    reach = max(
        max(root, p.shape[1] - root) / len(p) for root, p in zip(roots, cropped, strict=True)
    )
    height = max(min(int(resolution / (2 * reach)), resolution), 2)
    width = min(int(np.ceil(2 * reach * height)) + 2, resolution)
    width = max(width, resolution // 8)
    return [_resample(p, root, width, height) for root, p in zip(roots, cropped, strict=True)]


def shrink(alpha: np.ndarray, cell: float) -> np.ndarray:
    """Average into squares of that side, which are laid out from the root."""
    width, height = (math.ceil(side / cell) for side in alpha.shape)
    margin = math.ceil(cell)
    padded = Image.fromarray(np.pad(alpha.astype(np.float32), ((margin, margin), (0, margin))))
    left = margin + (len(alpha) - width * cell) / 2
    box = 0, left, height * cell, left + width * cell
    return np.array(padded.resize((height, width), Image.Resampling.BOX, box))


def _find_root(alpha: np.ndarray) -> float:
    """Return the middle of the most solid thing near the bottom."""
    coverage = alpha[-max(len(alpha) // 30, 1) :].mean(axis=0)
    runs, _ = ndimage.label(coverage > _SOLID_SHARE * coverage.max())
    return float(
        np.flatnonzero(runs == np.bincount(runs, coverage * (runs > 0)).argmax()).mean() + 0.5
    )


def _resample(image: np.ndarray, root: float, width: int, height: int) -> Silhouette:
    half = width * len(image) / height / 2
    margin = int(half) + 1
    weighted = np.dstack([image[..., :3] * image[..., 3:], image[..., 3]])
    planes = np.moveaxis(np.pad(weighted, ((0, 0), (margin, margin), (0, 0))), -1, 0)
    box = (margin + root - half, 0, margin + root + half, len(image))
    method = Image.Resampling.BOX if height < len(image) else Image.Resampling.BILINEAR
    small = np.dstack(
        [np.asarray(Image.fromarray(p).resize((width, height), method, box)) for p in planes]
    )
    small = small[::-1].swapaxes(0, 1)
    alpha = np.ascontiguousarray(small[..., 3].clip(0, 1))
    colours = (small[..., :3] / np.maximum(alpha[..., None], 1e-6)).clip(0, 1)
    return Silhouette(alpha, fill_nearest(colours, alpha >= min(_SURE_ALPHA, alpha.max())))


def find_trunk(silhouette: Silhouette) -> Trunk:
    """Follow the trunk up until it forks, or widens into the crown."""
    alpha, colours = silhouette
    middle = (len(alpha) - 1) / 2
    middles = list[float]()
    radii = list[float]()
    below = np.zeros(len(alpha), bool)
    # A foot may flare, if a trunk stands on it.
    waist = alpha[:, int(_FOOT * alpha.shape[1])].sum() / 2
    widest = _WIDEST_TRUNK * max(alpha.shape)
    widest = max(widest, _FLARE * waist) if waist < widest else widest
    for row in alpha.T:
        runs, _ = ndimage.label(row > _TRUNK_ALPHA)
        if not runs.any():
            if middles:
                middles.append(middle)
                radii.append(radii[-1])
                continue
            break
        filled = np.flatnonzero(runs)
        run = runs == runs[filled[np.abs(filled - middle).argmin()]]
        radius = row[run].sum() / 2
        if (
            len(radii) > 2
            and np.count_nonzero(np.bincount(runs[below])[1:] > _FORK_WIDTH * radii[-1]) > 1
        ):
            break
        below = run
        if radius > (_CROWN_WIDENING * np.median(radii) + 0.5 if len(radii) > 2 else widest):
            break
        middle = float(np.flatnonzero(run).mean())
        middles.append(middle)
        radii.append(radius)
    rows = np.array(middles or [middle])
    bark = np.median(colours[rows.round().astype(int), np.arange(len(rows))], axis=0)
    sizes = np.array(radii or [_USUAL_RADIUS * max(alpha.shape)], float)
    return Trunk(rows, sizes, float(np.median(sizes)), bark)


def trim_trunk(trunk: Trunk) -> Trunk:
    """Leave out the last rows, as far as limbs or leaves have widened them."""
    narrowest = np.quantile(trunk.radii[len(trunk.radii) // 2 :], 0.25)
    count = 1 + np.flatnonzero(trunk.radii <= _SWELLING * narrowest + 0.5).max()
    return trunk._replace(middles=trunk.middles[:count], radii=trunk.radii[:count])


def bark_similarity(silhouette: Silhouette, trunk: Trunk) -> np.ndarray:
    """Return, from 0 to 1, how near each pixel's colour is to the trunk's."""
    return np.exp(-((silhouette.colours - trunk.colour) ** 2).sum(axis=2) / _BARK_VARIANCE)
