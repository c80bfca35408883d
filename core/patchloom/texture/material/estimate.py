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
_ROUGHNESS_SPREAD = 0.12
_GLOSS_WIDTH = 10.0
"""In pixels of the analysed side. Wider changes of grain and tint come from the photo's light."""
_LEAST_SATURATION_SPREAD = 0.1
"""Less is a grey surface's colour noise."""
_BLACK_LEVEL = 0.05
"""Keeps the logarithm of a dark pixel from being a pit."""
_GLINT_SPREADS = 2.5
"""Shading beyond this many standard deviations is compressed."""
_HEIGHT_QUANTILES = (0.002, 0.998)
"""The height's range, without outliers."""
_HEIGHT_GAIN = 2.4
"""Takes that range to nine tenths of the map's, and rounds off what lies beyond."""
_JOINT_DEPTH = 0.62
"""The share of the height's range that joints take. The rest is the faces' own relief."""
_SHADOW = 0.7
"""Joints below this share of the mean brightness are taken to lie in shadow."""
_BEVEL = 0.6
"""The σ of the slope into a joint, in the joints' half-widths."""


def estimate_height(brightness: np.ndarray, is_light_deep: bool) -> np.ndarray:
    """Return a tile's height from 0 to 1, for its sRGB brightness."""
    shading = np.log(brightness + np.float32(_BLACK_LEVEL))
    shading -= shading.mean()
    spread = float(shading.std())
    if spread < 1e-4:
        return np.full_like(brightness, 0.5)
    shading = np.tanh(shading / np.float32(_GLINT_SPREADS * spread))  # A glint is no spike.
    widest = _ELEMENT_WIDTHS * usual_width(shading)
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


def estimate_jointed_height(brightness: np.ndarray, joints: np.ndarray) -> np.ndarray:
    """Return the height of faces that stand alike above their joints, whatever their colours."""
    outline = np.hypot(*np.gradient(joints)).sum()
    width = max(float(joints.sum() / max(outline, 1)), 1)
    faces = 1 - joints
    # Only shading finer than a joint counts, and a joint's own colour does not.
    near = blur(brightness * faces, 2 * width, _TORUS) / (blur(faces, 2 * width, _TORUS) + 1e-3)
    shading = 1 + faces * (brightness - near) / (near.clip(0) + _BLACK_LEVEL)
    relief = estimate_height(shading.clip(0), False)
    bevelled = blur(faces, _BEVEL * width, _TORUS).clip(0, 1)
    height = _JOINT_DEPTH * bevelled * bevelled + (1 - _JOINT_DEPTH) * (0.25 + relief / 2)
    # Dark joints lie in shadow, and the faces' shading then shows their shape too.
    is_shaded = np.average(brightness, weights=joints + 1e-6) < _SHADOW * brightness.mean()
    return (height + estimate_height(brightness, False)) / 2 if is_shaded else height


def usual_width(plane: np.ndarray) -> float:
    """Return the σ of the blur that takes three quarters of a picture's variance."""
    small = _downsample(plane)
    for sigma in np.geomspace(0.5, len(small) / 16, 12):
        if blur(small, sigma, _TORUS).var() < 0.25 * small.var():
            break
    return float(sigma) * len(plane) / len(small)


def _downsample(plane: np.ndarray) -> np.ndarray:
    side = min(len(plane), _ANALYSED_SIDE)
    return resize(plane[..., None], max(side * plane.shape[1] // len(plane), 1), side)[..., 0]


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


def roughness_of(colours: np.ndarray, height: np.ndarray, mean: float) -> np.ndarray:
    """Return a map that is rougher where the grain is strong, in hollows, and where it is dull.

    A rough surface scatters white light over its colour, which is why wet or polished is richer.
    """
    brightness = colours.mean(axis=2)
    small = _downsample(np.abs(brightness - ndimage.uniform_filter(brightness, 3, mode="wrap")))
    saturation = _downsample(np.ptp(colours, axis=2) / (brightness + _BLACK_LEVEL))
    grain, richness = (
        _upsample_tile(blur(plane, 1.0, _TORUS) - blur(plane, _GLOSS_WIDTH, _TORUS), len(height))
        for plane in (small, saturation)
    )
    total = sum((part - part.mean()) / max(float(part.std()), 1e-6) for part in (grain, -height))
    total -= (richness - richness.mean()) / max(float(richness.std()), _LEAST_SATURATION_SPREAD)
    room = min(2 * _ROUGHNESS_SPREAD, mean, 1 - mean)
    return mean + room * np.tanh(total / 4)


def _upsample_tile(plane: np.ndarray, side: int) -> np.ndarray:
    """Resize a tile, so that it still tiles."""
    if len(plane) == side:
        return plane
    padded = Image.fromarray(np.pad(plane, 3, "wrap").astype(np.float32))
    box = (3, 3, 3 + len(plane), 3 + len(plane))
    return np.asarray(padded.resize((side, side), Image.Resampling.BICUBIC, box))
