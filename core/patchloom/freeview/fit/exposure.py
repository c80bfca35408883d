"""Evening out exposure and white balance that drift from photo to photo."""

import dataclasses
from collections.abc import Sequence
from functools import partial

import numpy as np

from patchloom.freeview.fit.rays import downsample_photo
from patchloom.freeview.model import Photo
from patchloom.geometry.voxels.render import render
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.image import to_bytes, to_linear, to_srgb
from patchloom.native.threads import parallel_map

_LEAST_SPREAD = 0.05
_OVER_SCATTER = 1.3
"""Gloss also makes a photo brighter, but unevenly. So photos stay as they are unless their gains,
as natural logarithms, deviate by this much, and by this many times what gains leave unexplained."""
_MOST_GAIN = 1.5
"""The largest correction, as a logarithm."""
_CELLS = 24
"""Photos are compared in cubes, this many along the object."""
_PASSES = 20
_BRIGHTEST = 0.98
_DARKEST = 0.08
"""Beyond these a pixel is clipped or noise, and does not follow the exposure."""
_SOLID_IN_MODEL = 0.9
_SOLID_IN_PHOTO = 0.99
"""The outline mixes in the background."""
_BLACK_LEVEL = 0.002
"""Keeps the logarithm of a dark channel from being noise."""


def equalize_exposure(photos: Sequence[Photo], volume: Volume) -> Sequence[Photo]:
    """Return the photos at their mean exposure, if they differ enough to be sure of it."""
    gains, scatter = _log_gains(photos, volume)
    if gains.std(axis=0).max() < max(_LEAST_SPREAD, _OVER_SCATTER * scatter):
        return photos
    return parallel_map(lambda n: _apply_gain(photos[n], np.exp(-gains[n])), range(len(photos)))


def _log_gains(photos: Sequence[Photo], volume: Volume) -> tuple[np.ndarray, float]:
    """Split each photo's log colour of each cube into the photo's part, the cube's, and scatter.

    Medians do that, so that highlights and wrong depths do not count (Tukey's median polish).
    """
    samples = parallel_map(partial(_cube_colours, volume), photos)
    cubes, seen = np.unique(np.concatenate([c for c, _ in samples]), return_counts=True)
    cubes = cubes[seen > 1]
    table = np.full((len(photos), len(cubes), 3), np.nan, np.float32)
    for row, (per_photo, colours) in zip(table, samples, strict=True):
        shared = np.isin(per_photo, cubes)
        row[np.searchsorted(cubes, per_photo[shared])] = colours[shared]
    table = table[:, :: 1 + table.size // 300_000]
    is_usable = np.isfinite(table[..., 0]).sum(axis=1) >= 12
    gains = np.zeros((len(photos), 3))
    table = table[is_usable][:, np.isfinite(table[is_usable, :, 0]).sum(axis=0) > 1]
    if is_usable.sum() < 2 or not table.shape[1]:
        return gains, 0.0
    per_photo = np.zeros((len(table), 1, 3), np.float32)
    for _ in range(_PASSES):
        per_photo = _median(table - _median(table - per_photo, axis=0), axis=1)
    gains[is_usable] = per_photo[:, 0] - per_photo[:, 0].mean(axis=0)
    # The mean, since a cube that three photos see fits one of them exactly.
    scatter = np.nanmean(np.abs(table - per_photo - _median(table - per_photo, axis=0)))
    return np.clip(gains, -_MOST_GAIN, _MOST_GAIN), float(scatter)


def _median(table: np.ndarray, axis: int) -> np.ndarray:
    """As `numpy.nanmedian`, but many times faster, and 0 where there is nothing."""
    ordered = np.sort(table, axis)
    count = np.isfinite(table).sum(axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, at // 2, axis) for at in (count - 1, count))
    return np.nan_to_num((low + high) / 2)


def _cube_colours(volume: Volume, photo: Photo) -> tuple[np.ndarray, np.ndarray]:
    """Return the cubes that a photo sees unclipped, and the mean of its log colours in each."""
    camera, image = downsample_photo(photo, volume.grid, 1)
    colour, depths = render(volume, camera)
    is_unclipped = (image[..., :3].max(axis=2) < _BRIGHTEST) & (
        image[..., :3].max(axis=2) > _DARKEST
    )
    y, x = np.nonzero(
        (colour[..., 3] > _SOLID_IN_MODEL) & (image[..., 3] > _SOLID_IN_PHOTO) & is_unclipped
    )
    origins, directions = camera.moved(volume.grid.from_world).rays(np.column_stack([x, y]) + 0.5)
    points = (origins + directions * depths[y, x, 1:2]) * (_CELLS / max(volume.grid.shape))
    keys = np.ravel_multi_index(tuple(points.astype(int).T), (_CELLS,) * 3, mode="clip")
    cubes, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    logs = np.log(to_linear(image[y, x, :3]) + _BLACK_LEVEL)
    means = np.column_stack([np.bincount(group, c, len(cubes)) for c in logs.T]) / counts[:, None]
    return cubes[counts > 2], means[counts > 2]


def _apply_gain(photo: Photo, gain: np.ndarray) -> Photo:
    tables = to_bytes(to_srgb(to_linear(np.arange(256) / 255) * gain[:, None]))
    pixels = photo.pixels.copy()
    for channel, table in enumerate(tables):
        pixels[..., channel] = table[pixels[..., channel]]
    return dataclasses.replace(photo, pixels=pixels)
