"""Masks for photos of an object before a plain backdrop.

The backdrop is first whatever can be reached from the frame without crossing an edge. The hull of
what is left then tells each photo where the object cannot be, which teaches both their colours.
Those colours draw better masks, which give a better hull.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.errors import InputError
from patchloom.freeview.domain import visual_hull
from patchloom.freeview.domain.box import farthest_cameras
from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.image import bounding_slices, resize, size_of, to_bytes
from patchloom.imaging.matting import matte_outline, remove_small_components
from patchloom.imaging.morphology import surface_voxels
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress

_SIDE = 256
_FINE_SIDE = 900
"""The square root of a picture's area: while the masks are found, and as they are drawn."""
_MAX_PHOTOS = 24
"""The photos that the hull and the object's colours are learnt from."""
_ROUNDS = 3
"""Of carving a hull and fitting the colour models to it."""
_RESOLUTION = 96
"""Voxels across that hull."""
_MAX_GRADIENT = 0.012
"""A backdrop's colour changes by less than this from pixel to pixel, at `_SIDE`."""
_LEAST_PLAIN = 0.6
"""The share of the background that must be so even."""
_BINS = (20, 44, 44)
_OPPONENT = np.array([[1 / 3, 1 / 3, 1 / 3], [0.5, -0.5, 0], [0.25, 0.25, -0.5]], np.float32)
_MAX_LOG_ODDS = 4.0
"""Bounds one photo's evidence, so that the others can outvote it."""
_REACHED = -2.0
_ENCLOSED = 1.0
"""The log odds of the object where an even path leads to the backdrop, and where none does."""
_PATTERNED = 4.0
"""The log odds of the object for texture amid an even backdrop."""
_ANCHORS = 4
_NEARBY = 0.04
"""Of the picture's size."""
_SHADOWS = {1.0: 1.0, 0.8: 0.1, 0.62: 0.05}
"""Shares of the light, each with how likely it is."""


class _KeyImage(NamedTuple):
    camera: Camera
    colours: np.ndarray
    bins: np.ndarray
    even: np.ndarray


def backdrop_masks(photos: Sequence[Photo], progress: Progress) -> list[np.ndarray] | None:
    """Return uint8 alpha for each photo, or `None` if they show no object on a plain backdrop."""
    stage = "Telling the object from its backdrop"
    progress(stage, 0)
    chosen = farthest_cameras([photo.camera for photo in photos], _MAX_PHOTOS)
    key_images = parallel_map(_key_image, [photos[number] for number in chosen])
    if np.median([image.even.mean() for image in key_images]) < _LEAST_PLAIN / 3:
        return None
    masks = parallel_map(_first_mask, key_images)
    for number in range(_ROUNDS):
        progress(stage, (1 + number) / (2 * _ROUNDS))
        if (
            hull_surface := _hull_surface(key_images, masks, len(key_images) // (8 - number))
        ) is None:
            return None
        footprints = parallel_map(
            partial(_project_hull, hull_surface), [image.camera for image in key_images]
        )
        inside = [
            p.bins[mask & footprint]
            for p, mask, footprint in zip(key_images, masks, footprints, strict=True)
        ]
        object_histogram = _histogram(np.concatenate(inside))
        masks = parallel_map(
            partial(_mask, object_histogram), list(zip(key_images, footprints, strict=True))
        )
    if hull_surface is None or not _is_plausible(key_images, masks, hull_surface):
        return None
    alphas: list[np.ndarray] = []
    for start in range(0, len(photos), 8):
        progress(stage, 0.6 + 0.4 * start / len(photos))
        alphas += parallel_map(
            partial(_alpha, hull_surface, object_histogram), photos[start : start + 8]
        )
    return alphas


def _scaled(photo: Photo, side: int) -> tuple[Camera, np.ndarray]:
    camera = photo.camera.at_most(side**2)
    small = Image.fromarray(photo.pixels[..., :3]).resize(
        (camera.width, camera.height), Image.Resampling.BOX
    )
    return camera, np.asarray(small) * np.float32(1 / 255)


def _key_image(photo: Photo) -> _KeyImage:
    camera, colours = _scaled(photo, _SIDE)
    # The Gaussian also smooths across the channels.
    down = ndimage.gaussian_filter(colours, 0.8, order=(1, 0, 0))
    across = ndimage.gaussian_filter(colours, 0.8, order=(0, 1, 0))
    slopes = np.sqrt(down * down + across * across)
    # In a small photo the backdrop's own shading is steeper, pixel by pixel.
    steepest = _MAX_GRADIENT * _SIDE / max(math.sqrt(camera.width * camera.height), _SIDE / 2)
    steepest = max(steepest, 2 * float(np.quantile(slopes.max(axis=2), 0.15)))
    return _KeyImage(camera, colours, _bins(colours), slopes.max(axis=2) < min(steepest, 0.025))


def _bins(colours: np.ndarray) -> np.ndarray:
    """Roots spread out the dark colours, whose hues differ by less."""
    places = np.einsum("ij,...j->...i", _OPPONENT, np.sqrt(colours)) + np.array([0, 0.5, 0.5], "f4")
    whole = (places * np.array(_BINS, "f4")).astype(np.int32)
    return np.ravel_multi_index(tuple(np.moveaxis(whole, -1, 0)), _BINS, mode="clip")


def _histogram(bins: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    counts = np.bincount(bins, weights, math.prod(_BINS)).reshape(_BINS).astype(np.float32)
    return ndimage.gaussian_filter(counts / max(counts.sum(), 1e-9), (0.7, 0.6, 0.6)).ravel()


def _border(shape: tuple[int, ...], parts: int = 16) -> np.ndarray:
    border = np.ones(shape, bool)
    inset = max(min(shape) // parts, 1)
    border[inset:-inset, inset:-inset] = False
    return border


def _first_mask(image: _KeyImage) -> np.ndarray:
    regions, count = ndimage.label(image.even)
    border = _border(regions.shape)
    # An object that leaves the frame holds little of the rim.
    is_backdrop = np.bincount(regions[border], minlength=count + 1) > 0.08 * border.sum()
    within = _border(regions.shape, 6) & ~border  # The rim may be a dark border.
    is_backdrop |= np.bincount(regions[within], minlength=count + 1) > 0.2 * within.sum()
    is_backdrop[0] = False
    return ~ndimage.binary_dilation(is_backdrop[regions])


class _HullSurface(NamedTuple):
    points: np.ndarray
    """The hull's surface."""
    spacing: float


def _hull_surface(
    images: Sequence[_KeyImage], masks: Sequence[np.ndarray], max_dissent: int
) -> _HullSurface | None:
    """Return the hull without small components."""
    used = [(p.camera, mask) for p, mask in zip(images, masks, strict=True) if mask.any()]
    if len(used) < max(2, len(images) / 2):
        return None
    silhouettes = [visual_hull.make_silhouette(*pair) for pair in used]
    try:
        bounds = visual_hull.search_bounds(silhouettes, max_dissent)
    except InputError:
        return None
    for _ in range(2):
        if bounds is None:
            return None
        grid = Grid.around(*bounds, _RESOLUTION, margin=2)
        solid = visual_hull.carve_hull(silhouettes, grid, 0.5, max_dissent)
        components, count = ndimage.label(solid, np.ones((3, 3, 3)))
        if not count:
            return None
        sizes = np.bincount(components.ravel())
        sizes[0] = 0
        points = grid.points(
            np.flatnonzero(surface_voxels((sizes > 0.05 * sizes.max())[components]))
        )
        bounds = points.min(axis=0) - 2 * grid.spacing, points.max(axis=0) + 2 * grid.spacing
    return _HullSurface(points, grid.spacing)


def _project_hull(hull_surface: _HullSurface, camera: Camera) -> np.ndarray:
    """Return the pixels that the hull covers, with a margin."""
    pixels, depths = camera.project(hull_surface.points)
    inside = (depths > 0) & ((pixels >= 0) & (pixels < (camera.width, camera.height))).all(axis=1)
    marked = np.zeros((camera.height, camera.width), bool)
    marked[tuple(pixels[inside, ::-1].astype(int).T)] = True
    reach = 1 + 1.2 * hull_surface.spacing / camera.pixel_size(hull_surface.points.mean(axis=0))
    return ndimage.distance_transform_edt(~marked) <= reach if marked.any() else marked


class _ColourModel(NamedTuple):
    """What a photo's pixels are judged by."""

    tables: np.ndarray
    """The log odds of the object for each colour, at `_ANCHORS` by `_ANCHORS` places."""
    span: np.ndarray
    """The first and last place's row and column, as shares of the frame."""
    paths: np.ndarray

    def odds(self, bins: np.ndarray) -> np.ndarray:
        odds = resize(self.paths[..., None], *bins.shape[::-1])[..., 0].copy()
        y, x = np.nonzero(odds > -1.5 * _MAX_LOG_ODDS)
        places = (np.column_stack([y, x]) / bins.shape - self.span[0]) / np.ptp(self.span, axis=0)
        places = np.clip(places * (_ANCHORS - 1), 0, _ANCHORS - 1.001)
        row, column = places.astype(int).T
        own = bins[y, x]
        for step in np.ndindex(2, 2):
            share = np.abs(1 - np.array(step) - places % 1).prod(axis=1)
            odds[y, x] += share * self.tables[row + step[0], column + step[1], own]
        return ndimage.gaussian_filter(odds, 0.5 * len(bins) / len(self.paths))


def _fit_colour_model(
    object_histogram: np.ndarray, image: _KeyImage, footprint: np.ndarray
) -> _ColourModel:
    """The backdrop's colours count the more, the nearer they lie, and may be in shadow."""
    frame = bounding_slices(footprint) if footprint.any() else (slice(0, 1), slice(0, 1))
    span = np.array([[side.start for side in frame], [side.stop for side in frame]])
    chosen = ~footprint & (np.indices(footprint.shape).sum(axis=0) % 2 == 0)
    outside = np.argwhere(chosen)
    colours = image.colours[chosen]
    bins = np.concatenate([_bins(colours * light) for light in _SHADOWS])
    tables = np.empty((_ANCHORS, _ANCHORS, len(object_histogram)), np.float32)
    for anchor in np.ndindex(_ANCHORS, _ANCHORS):
        place = span[0] + np.ptp(span, axis=0) * np.array(anchor) / (_ANCHORS - 1)
        gap = np.hypot(*(outside - place).T) / math.sqrt(footprint.size)
        weights = np.outer(list(_SHADOWS.values()), np.exp(-gap / _NEARBY)).ravel()
        tables[anchor] = np.log((object_histogram + 2e-5) / (_histogram(bins, weights) + 1e-5))
    return _ColourModel(
        tables.clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS),
        span / footprint.shape,
        _connectivity_odds(image, footprint),
    )


def _connectivity_odds(image: _KeyImage, footprint: np.ndarray) -> np.ndarray:
    reached = ndimage.binary_propagation(image.even & ~footprint, mask=image.even)
    # An edge is a few pixels wide, and half of them are the backdrop's.
    depth = np.clip(ndimage.distance_transform_edt(footprint & ~reached) - 2, -1, 1)
    # Amid an even backdrop, whatever has a pattern is the object.
    even, outside = (
        ndimage.gaussian_filter((~footprint & kind).astype(np.float32), _NEARBY * len(footprint))
        for kind in (image.even, True)
    )
    pattern = np.clip(ndimage.distance_transform_edt(~image.even) - 2, 0, 1)
    odds = _ENCLOSED * depth + _PATTERNED * pattern * (even / np.maximum(outside, 1e-30)) ** 8
    return np.where(footprint, np.where(reached, _REACHED, odds), -2 * _MAX_LOG_ODDS).astype(
        np.float32
    )


def _mask(object_histogram: np.ndarray, pair: tuple[_KeyImage, np.ndarray]) -> np.ndarray:
    return remove_small_components(
        _fit_colour_model(object_histogram, *pair).odds(pair[0].bins) > 0
    )


def _is_plausible(
    images: Sequence[_KeyImage], masks: Sequence[np.ndarray], hull_surface: _HullSurface
) -> bool:
    pairs = [(p, mask) for p, mask in zip(images, masks, strict=True) if 0 < mask.mean() < 0.9]
    if len(pairs) < max(2, len(images) / 2):
        return False
    plain = [image.even[~ndimage.binary_dilation(m, iterations=3)] for image, m in pairs]
    filled = [mask.sum() / max(_project_hull(hull_surface, p.camera).sum(), 1) for p, mask in pairs]
    return bool(
        np.median([each.sum() / max(each.size, 1) for each in plain]) >= _LEAST_PLAIN
        and np.median(filled) > 0.35
        and np.median([mask[_border(mask.shape)].mean() for _, mask in pairs]) < 0.15
    )


def _alpha(hull_surface: _HullSurface, object_histogram: np.ndarray, photo: Photo) -> np.ndarray:
    image = _key_image(photo)
    footprint = _project_hull(hull_surface, image.camera)
    _, colours = _scaled(photo, _FINE_SIDE)
    mask = remove_small_components(
        _fit_colour_model(object_histogram, image, footprint).odds(_bins(colours)) > 0
    )
    alpha = Image.fromarray(to_bytes(matte_outline(mask, colours)))
    return np.array(alpha.resize(size_of(photo.pixels), Image.Resampling.BILINEAR))
