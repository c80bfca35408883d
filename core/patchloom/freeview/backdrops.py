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
from patchloom.freeview import hull
from patchloom.freeview.boxes import spread_out
from patchloom.freeview.model import Photo
from patchloom.freeview.plates import without_specks
from patchloom.geometry.camera import Camera
from patchloom.geometry.grid import Grid, surface
from patchloom.geometry.pictures import resized, size_of, to_bytes, window
from patchloom.native.threads import each
from patchloom.progress import Progress

_SIDE, _FINE_SIDE = 256, 900
"""The square root of a picture's area: while the masks are found, and as they are drawn."""
_MOST_VOTERS = 24
_ROUNDS = 3
_RESOLUTION = 96
_STEEPEST = 0.012
"""A backdrop's colour changes by less than this from pixel to pixel, at `_SIDE`."""
_LEAST_PLAIN = 0.6
"""The share of the background that must be so even."""
_BINS = (20, 44, 44)
_OPPONENT = np.array([[1 / 3, 1 / 3, 1 / 3], [0.5, -0.5, 0], [0.25, 0.25, -0.5]], np.float32)
_MOST_ODDS = 4.0
_REACHED, _ENCLOSED = -2.0, 1.0
"""The log odds of the object where an even path leads to the backdrop, and where none does."""
_PATTERNED = 4.0
_ANCHORS = 4
_NEARBY = 0.04
"""Of the picture's size."""
_SHADOWS = {1.0: 1.0, 0.8: 0.1, 0.62: 0.05}
"""Shares of the light, each with how likely it is."""


class _Picture(NamedTuple):
    camera: Camera
    colours: np.ndarray
    bins: np.ndarray
    even: np.ndarray


def backdrop_masks(photos: Sequence[Photo], progress: Progress) -> list[np.ndarray] | None:
    """Return uint8 alpha for each photo, or `None` if they show no object on a plain backdrop."""
    stage = "Telling the object from its backdrop"
    progress(stage, 0)
    chosen = spread_out([photo.camera for photo in photos], _MOST_VOTERS)
    voters = each(_picture, [photos[number] for number in chosen])
    if np.median([picture.even.mean() for picture in voters]) < _LEAST_PLAIN / 3:
        return None
    masks = each(_first_mask, voters)
    for number in range(_ROUNDS):
        progress(stage, (1 + number) / (2 * _ROUNDS))
        if (shape := _shape(voters, masks, len(voters) // (8 - number))) is None:
            return None
        rooms = each(partial(_room, shape), [picture.camera for picture in voters])
        inside = [p.bins[mask & room] for p, mask, room in zip(voters, masks, rooms, strict=True)]
        palette = _histogram(np.concatenate(inside))
        masks = each(partial(_mask, palette), list(zip(voters, rooms, strict=True)))
    if shape is None or not _is_convincing(voters, masks, shape):
        return None
    alphas: list[np.ndarray] = []
    for start in range(0, len(photos), 8):
        progress(stage, 0.6 + 0.4 * start / len(photos))
        alphas += each(partial(_alpha, shape, palette), photos[start : start + 8])
    return alphas


def _scaled(photo: Photo, side: int) -> tuple[Camera, np.ndarray]:
    camera = photo.camera.at_most(side**2)
    small = Image.fromarray(photo.pixels[..., :3]).resize(
        (camera.width, camera.height), Image.Resampling.BOX
    )
    return camera, np.asarray(small) * np.float32(1 / 255)


def _picture(photo: Photo) -> _Picture:
    camera, colours = _scaled(photo, _SIDE)
    slopes = ndimage.gaussian_gradient_magnitude(colours, 0.8, axes=(0, 1))
    # In a small photo the backdrop's own shading is steeper, pixel by pixel.
    steepest = _STEEPEST * _SIDE / max(math.sqrt(camera.width * camera.height), _SIDE / 2)
    steepest = max(steepest, 2 * float(np.quantile(slopes.max(axis=2), 0.15)))
    return _Picture(camera, colours, _bins(colours), slopes.max(axis=2) < min(steepest, 0.025))


def _bins(colours: np.ndarray) -> np.ndarray:
    """Roots spread out the dark colours, whose hues differ by less."""
    places = np.einsum("ij,...j->...i", _OPPONENT, np.sqrt(colours)) + np.array([0, 0.5, 0.5], "f4")
    whole = (places * np.array(_BINS, "f4")).astype(np.int32)
    return np.ravel_multi_index(tuple(np.moveaxis(whole, -1, 0)), _BINS, mode="clip")


def _histogram(bins: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    counts = np.bincount(bins, weights, math.prod(_BINS)).reshape(_BINS).astype(np.float32)
    return ndimage.gaussian_filter(counts / max(counts.sum(), 1e-9), (0.7, 0.6, 0.6)).ravel()


def _rim(shape: tuple[int, ...], parts: int = 16) -> np.ndarray:
    rim, inset = np.ones(shape, bool), max(min(shape) // parts, 1)
    rim[inset:-inset, inset:-inset] = False
    return rim


def _first_mask(picture: _Picture) -> np.ndarray:
    regions, count = ndimage.label(picture.even)
    rim = _rim(regions.shape)
    # An object that leaves the frame holds little of the rim.
    is_backdrop = np.bincount(regions[rim], minlength=count + 1) > 0.08 * rim.sum()
    within = _rim(regions.shape, 6) & ~rim  # The rim may be a dark border.
    is_backdrop |= np.bincount(regions[within], minlength=count + 1) > 0.2 * within.sum()
    is_backdrop[0] = False
    return ~ndimage.binary_dilation(is_backdrop[regions])


class _Shape(NamedTuple):
    points: np.ndarray
    """The hull's surface."""
    spacing: float


def _shape(
    pictures: Sequence[_Picture], masks: Sequence[np.ndarray], outvoted: int
) -> _Shape | None:
    """Return the hull without its crumbs."""
    used = [(p.camera, mask) for p, mask in zip(pictures, masks, strict=True) if mask.any()]
    if len(used) < max(2, len(pictures) / 2):
        return None
    outlines = [hull.silhouette(*pair) for pair in used]
    try:
        bounds = hull.search_bounds(outlines, outvoted)
    except InputError:
        return None
    for _ in range(2):
        if bounds is None:
            return None
        grid = Grid.around(*bounds, _RESOLUTION, margin=2)
        solid = hull.visual_hull(outlines, grid, 0.5, outvoted)
        pieces, count = ndimage.label(solid, np.ones((3, 3, 3)))
        if not count:
            return None
        sizes = np.bincount(pieces.ravel())
        sizes[0] = 0
        points = grid.points(np.flatnonzero(surface((sizes > 0.05 * sizes.max())[pieces])))
        bounds = points.min(axis=0) - 2 * grid.spacing, points.max(axis=0) + 2 * grid.spacing
    return _Shape(points, grid.spacing)


def _room(shape: _Shape, camera: Camera) -> np.ndarray:
    """Return the pixels that the hull covers, with a margin."""
    pixels, depths = camera.project(shape.points)
    inside = (depths > 0) & ((pixels >= 0) & (pixels < (camera.width, camera.height))).all(axis=1)
    marked = np.zeros((camera.height, camera.width), bool)
    marked[tuple(pixels[inside, ::-1].astype(int).T)] = True
    reach = 1 + 1.2 * shape.spacing / camera.pixel_size(shape.points.mean(axis=0))
    return ndimage.distance_transform_edt(~marked) <= reach if marked.any() else marked


class _Evidence(NamedTuple):
    """What a photo's pixels are judged by."""

    tables: np.ndarray
    """The log odds of the object for each colour, at `_ANCHORS` by `_ANCHORS` places."""
    span: np.ndarray
    """The first and last place's row and column, as shares of the frame."""
    paths: np.ndarray

    def odds(self, bins: np.ndarray) -> np.ndarray:
        odds = resized(self.paths[..., None], *bins.shape[::-1])[..., 0].copy()
        y, x = np.nonzero(odds > -1.5 * _MOST_ODDS)
        places = (np.column_stack([y, x]) / bins.shape - self.span[0]) / np.ptp(self.span, axis=0)
        places = np.clip(places * (_ANCHORS - 1), 0, _ANCHORS - 1.001)
        (row, column), own = places.astype(int).T, bins[y, x]
        for step in np.ndindex(2, 2):
            share = np.abs(1 - np.array(step) - places % 1).prod(axis=1)
            odds[y, x] += share * self.tables[row + step[0], column + step[1], own]
        return ndimage.gaussian_filter(odds, 0.5 * len(bins) / len(self.paths))


def _evidence(palette: np.ndarray, picture: _Picture, room: np.ndarray) -> _Evidence:
    """The backdrop's colours count the more, the nearer they lie, and may be in shadow."""
    frame = window(room) if room.any() else (slice(0, 1), slice(0, 1))
    span = np.array([[side.start for side in frame], [side.stop for side in frame]])
    chosen = ~room & (np.indices(room.shape).sum(axis=0) % 2 == 0)
    outside, colours = np.argwhere(chosen), picture.colours[chosen]
    bins = np.concatenate([_bins(colours * light) for light in _SHADOWS])
    tables = np.empty((_ANCHORS, _ANCHORS, len(palette)), np.float32)
    for anchor in np.ndindex(_ANCHORS, _ANCHORS):
        place = span[0] + np.ptp(span, axis=0) * np.array(anchor) / (_ANCHORS - 1)
        gap = np.hypot(*(outside - place).T) / math.sqrt(room.size)
        weights = np.outer(list(_SHADOWS.values()), np.exp(-gap / _NEARBY)).ravel()
        tables[anchor] = np.log((palette + 2e-5) / (_histogram(bins, weights) + 1e-5))
    return _Evidence(tables.clip(-_MOST_ODDS, _MOST_ODDS), span / room.shape, _paths(picture, room))


def _paths(picture: _Picture, room: np.ndarray) -> np.ndarray:
    reached = ndimage.binary_propagation(picture.even & ~room, mask=picture.even)
    # An edge is a few pixels wide, and half of them are the backdrop's.
    depth = np.clip(ndimage.distance_transform_edt(room & ~reached) - 2, -1, 1)
    # Amid an even backdrop, whatever has a pattern is the object.
    even, outside = (
        ndimage.gaussian_filter((~room & kind).astype(np.float32), _NEARBY * len(room))
        for kind in (picture.even, True)
    )
    pattern = np.clip(ndimage.distance_transform_edt(~picture.even) - 2, 0, 1)
    odds = _ENCLOSED * depth + _PATTERNED * pattern * (even / np.maximum(outside, 1e-30)) ** 8
    return np.where(room, np.where(reached, _REACHED, odds), -2 * _MOST_ODDS).astype(np.float32)


def _mask(palette: np.ndarray, pair: tuple[_Picture, np.ndarray]) -> np.ndarray:
    return without_specks(_evidence(palette, *pair).odds(pair[0].bins) > 0)


def _is_convincing(
    pictures: Sequence[_Picture], masks: Sequence[np.ndarray], shape: _Shape
) -> bool:
    pairs = [(p, mask) for p, mask in zip(pictures, masks, strict=True) if 0 < mask.mean() < 0.9]
    if len(pairs) < max(2, len(pictures) / 2):
        return False
    plain = [picture.even[~ndimage.binary_dilation(m, iterations=3)] for picture, m in pairs]
    filled = [mask.sum() / max(_room(shape, p.camera).sum(), 1) for p, mask in pairs]
    return bool(
        np.median([each.sum() / max(each.size, 1) for each in plain]) >= _LEAST_PLAIN
        and np.median(filled) > 0.35
        and np.median([mask[_rim(mask.shape)].mean() for _, mask in pairs]) < 0.15
    )


def _alpha(shape: _Shape, palette: np.ndarray, photo: Photo) -> np.ndarray:
    picture = _picture(photo)
    room = _room(shape, picture.camera)
    _, colours = _scaled(photo, _FINE_SIDE)
    mask = without_specks(_evidence(palette, picture, room).odds(_bins(colours)) > 0)
    alpha = Image.fromarray(to_bytes(_matte(mask, colours)))
    return np.array(alpha.resize(size_of(photo.pixels), Image.Resampling.BILINEAR))


def _matte(mask: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Along the outline, give a pixel its share between the colours just inside and outside."""
    alpha = mask.astype(np.float32)
    if not mask.any():
        return alpha
    near = window(mask, margin=8)
    mask, colours = mask[near], colours[near]
    inner = ndimage.binary_erosion(mask, iterations=2, border_value=1)
    outer = ~ndimage.binary_dilation(mask, iterations=2)
    band, means = ~(inner | outer), []
    for side in (inner, outer):
        weighted = np.dstack([colours * side[..., None], side.astype(np.float32)])
        blurred = ndimage.gaussian_filter(weighted, (2, 2, 0))[band]
        means.append((blurred[:, :3] / np.maximum(blurred[:, 3:], 1e-9), blurred[:, 3] > 0.01))
    (front, has_front), (back, has_back) = means
    contrast = np.square(front - back).sum(axis=1) * (has_front & has_back)
    share = ((colours[band] - back) * (front - back)).sum(axis=1) / np.maximum(contrast, 1e-9)
    # The ends are cut off, since a shaded rim or a faint shadow is no mixture.
    share, trust = np.clip((share - 0.2) / 0.5, 0, 1), contrast**2 / (contrast**2 + 1e-4)
    alpha[near][band] = trust * share + (1 - trust) * mask[band]
    return alpha
