"""Height, normals, occlusion and roughness, guessed from a tile's colours.

Under diffuse light, what lies deep gets less of it. So each band of a Laplacian pyramid of the
brightness is taken for relief in proportion to its width.

Glencross and others, "A perceptually validated model for surface depth hallucination", 2008,
doi:10.1145/1360612.1360658.
"""

import math

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.imaging.image import resize
from patchloom.imaging.poisson import blur, filter_spectrum
from patchloom.native.threads import parallel_map

_TORUS = (True, True)
_FINEST = 1.2
"""In pixels. Finer detail is noise more than it is relief."""
_BANDS = 7
_SLOPE = 0.75
"""A band's height grows as this power of its width."""
_ELEMENT_WIDTHS = 2.0
"""What is wider than so many of the pattern's usual widths is colour, and not relief."""
_ANALYSED_SIDE = 512
_DIRECTIONS = 8
_ROUGHNESS_SPREAD = 0.07
_BLACK_LEVEL = 0.05
"""Keeps the logarithm of a dark pixel from being a pit."""
_GLINT_SPREADS = 2.5
"""Shading beyond this many standard deviations is compressed."""
_HEIGHT_QUANTILES = (0.002, 0.998)
"""The height's range, without outliers."""
_HEIGHT_GAIN = 2.4
"""Takes that range to nine tenths of the map's, and rounds off what lies beyond."""
_GRAIN_BLUR = 0.7
"""In pixels. It keeps grain from breaking a joint."""
_LARGEST_CELL = 0.2
"""Of all that is dark: joints part a surface into at least five cells."""
_MOST_JOINTS = 0.36
_ONE_NET = 0.7
"""Joints cover about a third at most, and most of them hang together."""


def estimate_height(brightness: np.ndarray, is_light_deep: bool) -> np.ndarray:
    """Return a tile's height from 0 to 1, for its sRGB brightness."""
    shading = np.log(brightness + np.float32(_BLACK_LEVEL))
    shading -= shading.mean()
    spread = float(shading.std())
    if spread < 1e-4:
        return np.full_like(brightness, 0.5)
    shading = np.tanh(shading / np.float32(_GLINT_SPREADS * spread))  # A glint is no spike.
    widest = _ELEMENT_WIDTHS * _usual_width(shading)
    widths = np.geomspace(_FINEST, max(widest, 2 * _FINEST), _BANDS + 1).astype(np.float32)

    def gain(square: np.ndarray) -> np.ndarray:
        knots = np.geomspace(1e-8, 8, 512)
        blurs = np.exp(-0.5 * knots * widths[:, None] ** 2)
        curve = (widths[:-1, None] ** _SLOPE * -np.diff(blurs, axis=0)).sum(axis=0)
        return np.interp(square, knots, curve).astype(np.float32)

    height = filter_spectrum(shading, _TORUS, gain) * (-1 if is_light_deep else 1)
    low, high = np.quantile(height[::2, ::2], _HEIGHT_QUANTILES)
    centred = (height - np.float32(low + high) / 2) / np.float32(max(high - low, 1e-9))
    return 0.5 + 0.5 * np.tanh(_HEIGHT_GAIN * centred)


def _usual_width(plane: np.ndarray) -> float:
    """Return the σ of the blur that takes three quarters of a tile's variance."""
    small = _downsample(plane)
    for sigma in np.geomspace(0.5, len(small) / 16, 12):
        if blur(small, sigma, _TORUS).var() < 0.25 * small.var():
            break
    return float(sigma) * len(plane) / len(small)


def _downsample(plane: np.ndarray) -> np.ndarray:
    side = min(len(plane), _ANALYSED_SIDE)
    return resize(plane[..., None], side, side)[..., 0]


def has_light_joints(brightness: np.ndarray) -> bool:
    """Whether the lightest third is one thin net that parts the surface into many cells."""
    small = ndimage.gaussian_filter(_downsample(brightness), _GRAIN_BLUR, mode="wrap")
    threshold = small.mean()
    for _ in range(8):
        if not 0 < (is_light := small > threshold).mean() < 1:
            return False
        threshold = (small[is_light].mean() + small[~is_light].mean()) / 2
    nets = np.bincount(ndimage.label(is_light, np.ones((3, 3)))[0].ravel())[1:]
    cells = np.bincount(ndimage.label(~is_light)[0].ravel())[1:]
    is_parted = cells.max() < _LARGEST_CELL * cells.sum()
    return bool(is_light.mean() < _MOST_JOINTS and nets.max() > _ONE_NET * nets.sum() and is_parted)


def normals_of(height: np.ndarray, depth: float) -> np.ndarray:
    """Return a normal map with green up, from 0 to 1. The height's range is `depth` pixels."""
    down, right = ((np.roll(height, -1, a) - np.roll(height, 1, a)) * (depth / 2) for a in (0, 1))
    half = 0.5 / np.sqrt(1 + down * down + right * right)
    return np.dstack([0.5 - right * half, 0.5 + down * half, 0.5 + half])


def occlusion_of(height: np.ndarray, depth: float) -> np.ndarray:
    """Return the share of the sky above each pixel's horizon."""
    side = min(len(height), 2 * _ANALYSED_SIDE)
    small = resize(height[..., None], side, side)[..., 0] * np.float32(depth * side / len(height))

    def hidden(number: int) -> np.ndarray:
        angle = 2 * math.pi * (number + 0.5) / _DIRECTIONS
        steepest = np.zeros_like(small)
        for reach in np.geomspace(1.5, max(side / 24, 3), 6):
            shift = round(reach * math.sin(angle)), round(reach * math.cos(angle))
            rise = (np.roll(small, shift, (0, 1)) - small) / math.hypot(*shift)
            np.maximum(steepest, rise, out=steepest)
        return steepest / np.sqrt(1 + steepest * steepest)

    open_sky = 1 - np.mean(parallel_map(hidden, range(_DIRECTIONS)), axis=0)
    return _upsample_tile(open_sky, len(height))


def roughness_of(brightness: np.ndarray, height: np.ndarray, mean: float) -> np.ndarray:
    """Return a map that is rougher where the grain is strong, and in hollows."""
    small = _downsample(np.abs(brightness - ndimage.uniform_filter(brightness, 3, mode="wrap")))
    grain = _upsample_tile(ndimage.gaussian_filter(small, 1.0, mode="wrap"), len(height))
    total = sum((part - part.mean()) / max(float(part.std()), 1e-6) for part in (grain, -height))
    room = min(2 * _ROUGHNESS_SPREAD, mean, 1 - mean)
    return mean + room * np.tanh(total / 3)


def _upsample_tile(plane: np.ndarray, side: int) -> np.ndarray:
    """Resize a tile, so that it still tiles."""
    if len(plane) == side:
        return plane
    padded = Image.fromarray(np.pad(plane, 3, "wrap").astype(np.float32))
    box = (3, 3, 3 + len(plane), 3 + len(plane))
    return np.asarray(padded.resize((side, side), Image.Resampling.BICUBIC, box))
