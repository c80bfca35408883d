"""The colour tiles of a material: from strips or from blocks, and joining one another."""

import math

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import from_float, has_alpha, to_float, to_srgb_float
from patchloom.progress import Progress, subrange
from patchloom.texture.blocks.grow import SHARED_BORDER, measure_depths
from patchloom.texture.material.estimate import usual_width
from patchloom.texture.material.joints import find_joints
from patchloom.texture.material.morph import morph_into_border, morph_tile
from patchloom.texture.options import TextureOptions
from patchloom.texture.prepare.sources import SourcePicture
from patchloom.texture.structure.lattice import find_lattice
from patchloom.texture.synthesize import grow_from_sources

_LEAST_STRIP = 96
"""In pixels. A smaller photo or tile has no room for an overlap."""
_LEAST_KEPT = 0.4
"""Of the photo, once glare is cropped off."""
_GRAIN_COHERENCE = 0.55
"""Grain runs one way: its structure tensor's eigenvalues differ by this share of their sum."""
_GRAIN_BLUR = 1.5
_FINE_WIDTH = 0.005
_LONGEST_PERIOD = 0.04
"""Of the photo's side: the elements of a weave are finer, and registering reaches their period."""
_MOST_REPEATS = 4
"""From a smaller photo, strips would make a pattern of their own."""
_MORPHED_BORDER = 0.22
"""Of the tile's side."""


def grow_tiles(
    source: SourcePicture,
    photo: np.ndarray,
    count: int,
    side: int,
    joining: str,
    options: TextureOptions,
    is_strict: bool,
    progress: Progress,
) -> list[np.ndarray]:
    """Return tiles that are alike along their edges, from a photo and its prepared form."""
    whole = _crop_to_allowed(source)
    has_room = min(*whole.shape[:2], side) >= _LEAST_STRIP
    if not (has_room and (joining == "strips" or (joining == "auto" and _is_fibrous(whole, side)))):
        grown = grow_from_sources(
            (photo,), [source], (side, side), options, is_strict, progress, count=count
        )
        return [texture.picture.reshape(side, side, -1) for texture in grown]
    floats = to_float(whole)
    rng = np.random.default_rng(options.seed)
    first = morph_tile(floats, side, rng, subrange(progress, 0, 1 / count))
    tiles = [from_float(first.clip(floats.min(), floats.max()), whole.dtype)]
    for number in range(1, count):
        other = morph_tile(
            floats, side, rng, subrange(progress, number / count, (number + 1) / count)
        )
        other = np.roll(other, rng.integers(side, size=2), (0, 1))
        other = morph_into_border(first, other, int(_MORPHED_BORDER * side))
        tiles.append(from_float(other.clip(floats.min(), floats.max()), whole.dtype))
    return tiles


def share_border(first: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Fade a map that is nearly the first along its edges into exactly that."""
    shares = (measure_depths(first.shape[:2]) / np.float32(SHARED_BORDER * len(first))).clip(0, 1)
    shares = shares[..., None]
    return from_float(shares * to_float(other) + (1 - shares) * to_float(first), first.dtype)


def _crop_to_allowed(source: SourcePicture) -> np.ndarray:
    """Return a large rectangle without a barred pixel, or an empty one."""
    pixels, allowed, _ = source
    while not allowed.all():
        cuts = [np.s_[4:], np.s_[:-4], np.s_[:, 4:], np.s_[:, :-4]]
        edges = allowed[:4], allowed[-4:], allowed[:, :4], allowed[:, -4:]
        cut = cuts[int(np.argmin([edge.mean() for edge in edges]))]
        pixels, allowed = pixels[cut], allowed[cut]
        if allowed.size < _LEAST_KEPT * source.allowed.size:
            return pixels[:0]
    return pixels


def _is_fibrous(photo: np.ndarray, tile_side: int) -> bool:
    """Whether it is long grain or a fine weave, and has no elements that must stay whole."""
    if has_alpha(photo) and np.ptp(photo[..., -1]):
        return False
    colours = to_srgb_float(photo)[..., :3]
    grey = colours.mean(axis=2)
    side = math.sqrt(grey.size)
    slopes = np.gradient(ndimage.gaussian_filter(grey, _GRAIN_BLUR))
    weak, strong = np.linalg.eigvalsh(np.cov([slope[::3, ::3].ravel() for slope in slopes]))
    is_grain = strong - weak > _GRAIN_COHERENCE * (strong + weak)
    is_fine = usual_width(grey) < _FINE_WIDTH * side and tile_side < _MOST_REPEATS * side
    if not (is_grain or is_fine) or find_joints(colours) is not None:
        return False
    lattice = find_lattice(colours, np.ones(grey.shape, bool))
    return not lattice or np.hypot(*lattice.frequencies.T).min() > 1 / (_LONGEST_PERIOD * side)
