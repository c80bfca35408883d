"""Pictures at the volume's resolution, aligned by root and height."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.geometry.pictures import extended, window


class Portrait(NamedTuple):
    """Opacity, and sRGB colour that goes on beyond the outline, both from 0 to 1."""

    alpha: np.ndarray
    colours: np.ndarray


class Trunk(NamedTuple):
    """The bare trunk: its middle in each row from the root up, its radius and colour."""

    middles: np.ndarray
    radius: float
    colour: np.ndarray


def portraits_of(cutouts: Sequence[np.ndarray], resolution: int) -> list[Portrait]:
    """Return portraits of one shape, whose longer side is `resolution`."""
    cropped = [cutout[window(cutout[..., 3] > 0)] for cutout in cutouts]
    roots = [_root(picture[..., 3]) for picture in cropped]
    reach = max(
        max(root, p.shape[1] - root) / len(p) for root, p in zip(roots, cropped, strict=True)
    )
    height = max(min(int(resolution / (2 * reach)), resolution), 2)
    width = min(int(np.ceil(2 * reach * height)) + 2, resolution)
    width = max(width, resolution // 8)
    return [_framed(p, root, width, height) for root, p in zip(roots, cropped, strict=True)]


def _root(alpha: np.ndarray) -> float:
    """Return the middle of the most solid thing near the bottom."""
    cover = alpha[-max(len(alpha) // 30, 1) :].mean(axis=0)
    runs, _ = ndimage.label(cover > 0.4 * cover.max())
    return float(
        np.flatnonzero(runs == np.bincount(runs, cover * (runs > 0)).argmax()).mean() + 0.5
    )


def _framed(picture: np.ndarray, root: float, width: int, height: int) -> Portrait:
    half = width * len(picture) / height / 2
    margin = int(half) + 1
    weighted = np.dstack([picture[..., :3] * picture[..., 3:], picture[..., 3]])
    planes = np.moveaxis(np.pad(weighted, ((0, 0), (margin, margin), (0, 0))), -1, 0)
    box = (margin + root - half, 0, margin + root + half, len(picture))
    method = Image.Resampling.BOX if height < len(picture) else Image.Resampling.BILINEAR
    small = np.dstack(
        [np.asarray(Image.fromarray(p).resize((width, height), method, box)) for p in planes]
    )
    small = small[::-1].swapaxes(0, 1)
    alpha = np.ascontiguousarray(small[..., 3].clip(0, 1))
    colours = (small[..., :3] / np.maximum(alpha[..., None], 1e-6)).clip(0, 1)
    return Portrait(alpha, extended(colours, alpha >= min(0.1, alpha.max())))


def trunk_of(portrait: Portrait) -> Trunk:
    """Follow the trunk up until it forks, or widens into the crown."""
    alpha, colours = portrait
    middle, middles, radii = (len(alpha) - 1) / 2, list[float](), list[float]()
    below = np.zeros(len(alpha), bool)
    for row in alpha.T:
        runs, _ = ndimage.label(row > 0.3)
        if not runs.any():
            if middles:
                middles.append(middle)
                continue
            break
        filled = np.flatnonzero(runs)
        run = runs == runs[filled[np.abs(filled - middle).argmin()]]
        radius = row[run].sum() / 2
        if len(radii) > 2 and np.count_nonzero(np.bincount(runs[below])[1:] > 0.4 * radii[-1]) > 1:
            break
        below = run
        if radius > (1.7 * np.median(radii) + 0.5 if len(radii) > 2 else 0.12 * max(alpha.shape)):
            break
        middle = float(np.flatnonzero(run).mean())
        middles.append(middle)
        radii.append(radius)
    rows = np.array(middles or [middle])
    bark = np.median(colours[rows.round().astype(int), np.arange(len(rows))], axis=0)
    return Trunk(rows, float(np.median(radii or [0.01 * max(alpha.shape)])), bark)


def likeness_to_bark(portrait: Portrait, trunk: Trunk) -> np.ndarray:
    """Return, from 0 to 1, how near each pixel's colour is to the trunk's."""
    return np.exp(-((portrait.colours - trunk.colour) ** 2).sum(axis=2) / 0.03)
