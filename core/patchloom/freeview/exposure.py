"""Evening out exposure and white balance that drift from photo to photo."""

import dataclasses
from collections.abc import Sequence
from functools import partial

import numpy as np

from patchloom.freeview.model import Photo
from patchloom.freeview.rays import reduced
from patchloom.geometry.pictures import to_bytes, to_linear, to_srgb
from patchloom.geometry.rendering import render
from patchloom.geometry.volume import Volume
from patchloom.native.threads import each

_LEAST_SPREAD, _OVER_SCATTER = 0.05, 1.3
"""Gloss also makes a photo brighter, but unevenly. So photos stay as they are unless their gains,
as natural logarithms, deviate by this much, and by this many times what gains leave unexplained."""
_MOST_GAIN = 1.5
_CELLS = 24
"""Photos are compared in cubes, this many along the object."""
_PASSES = 20


def evened(photos: Sequence[Photo], volume: Volume) -> Sequence[Photo]:
    """Return the photos at their mean exposure, if they differ enough to be sure of it."""
    gains, scatter = _log_gains(photos, volume)
    if gains.std(axis=0).max() < max(_LEAST_SPREAD, _OVER_SCATTER * scatter):
        return photos
    return each(lambda n: _exposed(photos[n], np.exp(-gains[n])), range(len(photos)))


def _log_gains(photos: Sequence[Photo], volume: Volume) -> tuple[np.ndarray, float]:
    """Split each photo's log colour of each cube into the photo's part, the cube's, and scatter.

    Medians do that, so that highlights and wrong depths do not count (Tukey's median polish).
    """
    samples = each(partial(_cube_colours, volume), photos)
    cubes, seen = np.unique(np.concatenate([c for c, _ in samples]), return_counts=True)
    cubes = cubes[seen > 1]
    table = np.full((len(photos), len(cubes), 3), np.nan, np.float32)
    for row, (own, colours) in zip(table, samples, strict=True):
        shared = np.isin(own, cubes)
        row[np.searchsorted(cubes, own[shared])] = colours[shared]
    table = table[:, :: 1 + table.size // 300_000]
    has_say = np.isfinite(table[..., 0]).sum(axis=1) >= 12
    gains = np.zeros((len(photos), 3))
    table = table[has_say][:, np.isfinite(table[has_say, :, 0]).sum(axis=0) > 1]
    if has_say.sum() < 2 or not table.shape[1]:
        return gains, 0.0
    own = np.zeros((len(table), 1, 3), np.float32)
    for _ in range(_PASSES):
        own = _median(table - _median(table - own, axis=0), axis=1)
    gains[has_say] = own[:, 0] - own[:, 0].mean(axis=0)
    # The mean, since a cube that three photos see fits one of them exactly.
    scatter = np.nanmean(np.abs(table - own - _median(table - own, axis=0)))
    return np.clip(gains, -_MOST_GAIN, _MOST_GAIN), float(scatter)


def _median(table: np.ndarray, axis: int) -> np.ndarray:
    """As `numpy.nanmedian`, but many times faster, and 0 where there is nothing."""
    ordered, count = np.sort(table, axis), np.isfinite(table).sum(axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, at // 2, axis) for at in (count - 1, count))
    return np.nan_to_num((low + high) / 2)


def _cube_colours(volume: Volume, photo: Photo) -> tuple[np.ndarray, np.ndarray]:
    """Return the cubes that a photo sees unclipped, and the mean of its log colours in each."""
    camera, picture = reduced(photo, volume.grid, 1)
    colour, depths = render(volume, camera)
    is_sound = (picture[..., :3].max(axis=2) < 0.98) & (picture[..., :3].max(axis=2) > 0.08)
    y, x = np.nonzero((colour[..., 3] > 0.9) & (picture[..., 3] > 0.99) & is_sound)
    origins, directions = camera.moved(volume.grid.from_world).rays(np.column_stack([x, y]) + 0.5)
    points = (origins + directions * depths[y, x, 1:2]) * (_CELLS / max(volume.grid.shape))
    keys = np.ravel_multi_index(tuple(points.astype(int).T), (_CELLS,) * 3, mode="clip")
    cubes, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    logs = np.log(to_linear(picture[y, x, :3]) + 0.002)
    means = np.column_stack([np.bincount(group, c, len(cubes)) for c in logs.T]) / counts[:, None]
    return cubes[counts > 2], means[counts > 2]


def _exposed(photo: Photo, gain: np.ndarray) -> Photo:
    tables = to_bytes(to_srgb(to_linear(np.arange(256) / 255) * gain[:, None]))
    pixels = photo.pixels.copy()
    for channel, table in enumerate(tables):
        pixels[..., channel] = table[pixels[..., channel]]
    return dataclasses.replace(photo, pixels=pixels)
