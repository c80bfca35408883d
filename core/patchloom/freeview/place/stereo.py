"""The depth maps of a place in groups of photos, which bound memory and which workers share."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from patchloom.errors import InputError
from patchloom.freeview.domain.mvs import DepthMap, depth_maps
from patchloom.freeview.model import Photo
from patchloom.progress import Progress, silent, subrange

Distribute = Callable[
    [Callable[[Any, Any], Any], Any, Iterable[Any], int], Iterator[tuple[Any, Any]]
]
"""As `Job.distribute`."""

_GROUP = 24
_SOURCES = 4
"""A group also holds so many of the best neighbours of each of its own photos."""
_PIXELS = 900**2
"""Twice as fine as stereo goes."""


class _Group(NamedTuple):
    """`numbers` are those of the first `photos`, whose maps are wanted."""

    numbers: list[int]
    photos: list[Photo]
    subjects: np.ndarray


def measure_depths(
    photos: Sequence[Photo],
    subjects: np.ndarray,
    neighbours: Sequence[np.ndarray],
    seed: int,
    levels: int,
    distribute: Distribute | None,
    progress: Progress,
) -> list[DepthMap]:
    def gather(own: np.ndarray) -> _Group:
        beside = np.setdiff1d([neighbours[number][:_SOURCES] for number in own], own)
        members = np.append(own, beside)
        return _Group(own.tolist(), [_shrink(photos[n]) for n in members], subjects[members])

    parts = _split(np.arange(len(photos)), subjects)
    maps: dict[int, DepthMap] = {}
    if distribute:
        for group, found in distribute(_match, (seed, levels), map(gather, parts), len(parts)):
            if found is None:
                raise InputError("A worker died as it measured depth. Has it too little memory?")
            maps |= zip(group.numbers, found, strict=True)
            progress("Measuring depth", len(maps) / len(photos))
    else:
        for group in map(gather, parts):
            ends = len(maps) / len(photos), (len(maps) + len(group.numbers)) / len(photos)
            maps |= zip(
                group.numbers, _match((seed, levels), group, subrange(progress, *ends)), strict=True
            )
    return [maps[number] for number in range(len(photos))]


def _split(numbers: np.ndarray, subjects: np.ndarray) -> list[np.ndarray]:
    """Halve the photos across the longest side of what they look at, until each part is a group."""
    if len(numbers) <= _GROUP:
        return [np.sort(numbers)]
    along = subjects[numbers, np.ptp(subjects[numbers], axis=0).argmax()]
    halves = np.array_split(numbers[np.argsort(along, kind="stable")], 2)
    return [part for half in halves for part in _split(half, subjects)]


def _shrink(photo: Photo) -> Photo:
    camera = photo.camera.at_most(_PIXELS)
    size = camera.width, camera.height
    pixels = np.array(Image.fromarray(photo.pixels).resize(size, Image.Resampling.LANCZOS))
    return dataclasses.replace(photo, camera=camera, pixels=pixels)


def _match(shared: tuple[int, int], group: _Group, progress: Progress = silent) -> list[DepthMap]:
    seed, levels = shared
    maps = depth_maps(group.photos, group.subjects, seed, progress, levels, is_sparse=True)
    return maps[: len(group.numbers)]
