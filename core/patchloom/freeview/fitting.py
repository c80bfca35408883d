"""The `refined` model: opacity and colour inside the hull, fitted to the photos coarse to fine."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from patchloom.freeview import descent
from patchloom.freeview.alignment import aligned, warn_of_moves
from patchloom.freeview.exposure import evened
from patchloom.freeview.model import Photo
from patchloom.freeview.options import CarveOptions
from patchloom.freeview.rays import photo_rays
from patchloom.freeview.rooms import Room
from patchloom.geometry.grid import Grid, grown
from patchloom.geometry.pictures import straight
from patchloom.geometry.rendering import render
from patchloom.geometry.resampling import resampled
from patchloom.geometry.volume import Volume
from patchloom.limits import need_memory
from patchloom.native.threads import each, in_spans, thread_count
from patchloom.progress import Progress, part, preview

_GROWTH = 4 ** (1 / 3)
_SLACK = 1.5
"""Voxels by which the hull is widened, since masks and cameras are never exact."""
_ALIGNING_LEVELS = range(80, 200)
"""Coarser models are too vague to judge a camera by, and finer ones have bent to fit its error."""
_KEPT = -5.0
"""Space below this logit is not carried to the next level."""
_PIXELS_PER_VOXEL = 2
_MOST_VOXELS_PER_PIXEL = 1.25
"""Finer voxels would slip between the rays, and fray the outline."""

_FIRST_STEPS, _LAST_STEPS = 180, 130
_LEAST_BATCH = 5000
_BATCH_PER_AREA = 0.24
_RATES = (0.07, 0.8)
"""Adam's first step for colours and for logits."""
_LAST_RATE = 0.1
_RUN = 4
"""Rays are drawn in runs of neighbours, which share most of their voxels and so the cache."""
_WARM_UP = 10
_MOST_SHARES = 8
"""Each thread that adds gradients needs its own copy of them."""
_RAYS_PER_CALL = 512
_BYTES_PER_CELL, _BYTES_PER_HULL_VOXEL = 5, 20


def fit(
    photos: Sequence[Photo],
    room: Room,
    options: CarveOptions,
    progress: Progress,
) -> tuple[Volume, Sequence[Photo]]:
    """Return the fitted volume, and the photos with cameras and exposures as corrected."""
    bounds, levels = room.bounds, _levels(photos, room, options.resolution)
    steps = np.linspace(_FIRST_STEPS, _LAST_STEPS, len(levels)).astype(int)
    work = np.cumsum([0, *(steps * np.square(levels))]) / np.dot(steps, np.square(levels))
    chance = np.random.default_rng(options.seed)

    grid = Grid.around(*bounds, levels[0], margin=3)
    voxels = np.flatnonzero(grown(room.allowed(grid, _SLACK)))
    _need_memory(grid, len(voxels), levels[-1] / levels[0])
    volume = Volume(grid, voxels, np.full((len(voxels), 4), 0.5, np.float32))
    volume.values[:, 3] = room.logits(grid.points(voxels))
    given = photos
    for number, level in enumerate(levels):
        if number == 1 and not options.keep_exposure:
            photos = evened(photos, volume)
        if number:
            if levels[number - 1] in _ALIGNING_LEVELS and not options.keep_cameras:
                photos = each(partial(aligned, volume=volume), photos)
            volume = resampled(volume, Grid.around(*bounds, level, margin=3), _KEPT)
            volume = volume.only(grown(room.allowed(volume.grid, _SLACK, volume.stored)))
        rays = photo_rays(photos, volume, _PIXELS_PER_VOXEL)
        share = part(progress, work[number], work[number + 1])
        _descend(volume, rays, level, steps[number], chance, share)
        preview(partial(_glimpse, volume, photos[0]))
    warn_of_moves(given, photos, volume)
    return volume.only(grown(volume.mask(volume.values[:, 3] > descent.OUTSIDE + 1))), photos


def _need_memory(grid: Grid, voxels: int, growth: float) -> None:
    """Judge the finest level by the coarsest."""
    need = growth**3 * (math.prod(grid.shape) * _BYTES_PER_CELL + voxels * _BYTES_PER_HULL_VOXEL)
    need_memory(need, "A model of this resolution", "Lower the resolution.")


def _glimpse(volume: Volume, photo: Photo) -> np.ndarray:
    return straight(render(volume, photo.camera.at_most(256**2)).colour)


def _levels(photos: Sequence[Photo], room: Room, finest: int) -> list[int]:
    """Return the resolutions to fit at, coarsest first."""
    low, high = room.bounds
    pixel = min(photo.camera.pixel_size((low + high) / 2) for photo in photos)
    across = (high - low).max() / max(pixel, 1e-30)
    finest = min(finest, max(round(across * _MOST_VOXELS_PER_PIXEL), room.coarsest))
    count = 1 + max(round(math.log(finest / room.coarsest, _GROWTH)), 1)
    return [round(finest / _GROWTH**n) for n in reversed(range(count))]


def _descend(
    volume: Volume,
    rays: np.ndarray,
    level: int,
    steps: int,
    chance: np.random.Generator,
    progress: Progress,
) -> None:
    """Improve the volume's values in place."""
    if len(rays) < _RUN:
        return
    size = min(max(_LEAST_BATCH, int(_BATCH_PER_AREA * level**2)), len(rays))
    count = min(len(rays) // size, steps)
    size -= size % _RUN
    runs = np.sort(chance.permutation(len(rays) // _RUN)[: count * size // _RUN].reshape(count, -1))
    batches = rays[(runs[..., None] * _RUN + np.arange(_RUN)).reshape(count, size)]
    values, spare, lookup = volume.values, np.empty_like(volume.values), volume.lookup
    neighbours, moments = volume.neighbours(), np.zeros((len(values), 8), np.float32)
    shares = min(thread_count(), _MOST_SHARES)
    gradients = np.zeros((shares, *values.shape), np.int32)
    trails = np.empty((shares, sum(volume.grid.shape) + 2, descent.TRAIL_FLOATS), np.float32)
    # A voxel's share of the rays falls with its area; this keeps it level with the grid's terms.
    scale = level**2 / size / descent.FIXED_POINT

    def add_share(
        batch: np.ndarray, key: int, values: np.ndarray, starts: Iterator[int], share: int
    ) -> None:
        for start in starts:  # Shared, so that a thread that is held up takes fewer rays.
            some = batch[start : start + _RAYS_PER_CALL]
            descent.add_gradient(some, key + start, lookup, values, trails[share], gradients[share])

    for step in range(steps):
        progress("Fitting to the photos", step / steps)
        key, starts = int(chance.integers(2**62)), iter(range(0, size, _RAYS_PER_CALL))
        each(partial(add_share, batches[step % count], key, values, starts), range(shares))
        rates = tuple(rate * _schedule(step, steps) for rate in _RATES)
        arguments = (values, neighbours, gradients, scale, rates, moments, spare)
        in_spans(descent.take_step, len(values), 1 << 15, *arguments)
        values, spare = spare, values
    volume.values[...] = values


def _schedule(step: int, steps: int) -> float:
    """Return the share of the full rate: warm-up, decay, and Adam's correction for its start."""
    taken = step + 1
    unbiased = math.sqrt(1 - descent.POWER_DECAY**taken) / (1 - descent.MEAN_DECAY**taken)
    return min(taken / _WARM_UP, 1) * _LAST_RATE ** (step / steps) * unbiased
