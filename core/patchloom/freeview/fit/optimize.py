"""The `refined` model: a voxel radiance field, fitted to the photos by Adam, coarse to fine."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from patchloom.freeview.domain.base import ReconstructionDomain
from patchloom.freeview.fit import kernels
from patchloom.freeview.fit.exposure import equalize_exposure
from patchloom.freeview.fit.pose import refine_pose, warn_of_moved_cameras
from patchloom.freeview.fit.rays import photo_rays
from patchloom.freeview.model import Photo
from patchloom.freeview.options import CarveOptions
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.render import render
from patchloom.geometry.voxels.resample import resample
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.image import unpremultiply
from patchloom.imaging.morphology import dilate3d
from patchloom.limits import require_memory
from patchloom.native.threads import parallel_for, parallel_map, thread_count
from patchloom.progress import Progress, preview, subrange

_GROWTH = 4 ** (1 / 3)
_HULL_MARGIN = 1.5
"""Voxels by which the hull is widened, since masks and cameras are never exact."""
_ALIGNING_LEVELS = range(80, 200)
"""Coarser models are too vague to judge a camera by, and finer ones have bent to fit its error."""
_PRUNE_LOGIT = -5.0
"""Space below this logit is not carried to the next level."""
_PIXELS_PER_VOXEL = 2
"""Photos are reduced to this at each level, since finer rays only cost time."""
_MOST_VOXELS_PER_PIXEL = 1.25
"""Finer voxels would slip between the rays, and fray the outline."""

_FIRST_STEPS = 180
_LAST_STEPS = 130
"""Adam's steps fall from `_FIRST_STEPS` on the coarsest level to this on the finest."""
_LEAST_BATCH = 5000
_BATCH_PER_AREA = 0.24
"""Rays in a step, over the square of the resolution. There are at least `_LEAST_BATCH`."""
_RATES = (0.07, 0.8)
"""Adam's first step for colours and for logits."""
_LAST_RATE = 0.1
"""Within a level, the learning rate decays to this fraction."""
_RUN = 4
"""Rays are drawn in runs of neighbours, which share most of their voxels and so the cache."""
_WARM_UP = 10
"""Steps over which the rate rises, while Adam's moments are still noisy."""
_MAX_GRADIENT_COPIES = 8
"""Each thread that adds gradients needs its own copy of them."""
_RAYS_PER_CALL = 512
"""Small enough that threads finish a step together."""
_BYTES_PER_CELL = 5
_BYTES_PER_HULL_VOXEL = 20


def fit_volume(
    photos: Sequence[Photo],
    domain: ReconstructionDomain,
    options: CarveOptions,
    progress: Progress,
) -> tuple[Volume, Sequence[Photo]]:
    """Return the fitted volume, and the photos with cameras and exposures as corrected."""
    bounds = domain.bounds
    levels = _levels(photos, domain, options.resolution)
    steps = np.linspace(_FIRST_STEPS, _LAST_STEPS, len(levels)).astype(int)
    work = np.cumsum([0, *(steps * np.square(levels))]) / np.dot(steps, np.square(levels))
    rng = np.random.default_rng(options.seed)

    grid = Grid.around(*bounds, levels[0], margin=3)
    voxels = np.flatnonzero(dilate3d(domain.allowed(grid, _HULL_MARGIN)))
    _check_memory(grid, len(voxels), levels[-1] / levels[0])
    volume = Volume(grid, voxels, np.full((len(voxels), 4), 0.5, np.float32))
    volume.values[:, 3] = domain.logits(grid.points(voxels))
    given = photos
    for number, level in enumerate(levels):
        if number == 1 and not options.keep_exposure:
            photos = equalize_exposure(photos, volume)
        if number:
            if levels[number - 1] in _ALIGNING_LEVELS and not options.keep_cameras:
                photos = parallel_map(partial(refine_pose, volume=volume), photos)
            volume = resample(volume, Grid.around(*bounds, level, margin=3), _PRUNE_LOGIT)
            volume = volume.only(dilate3d(domain.allowed(volume.grid, _HULL_MARGIN, volume.stored)))
        rays = photo_rays(photos, volume, _PIXELS_PER_VOXEL)
        level_progress = subrange(progress, work[number], work[number + 1])
        _run_adam(volume, rays, level, steps[number], rng, level_progress)
        preview(partial(_preview, volume, photos[0]))
    warn_of_moved_cameras(given, photos, volume)
    return volume.only(
        dilate3d(volume.mask(volume.values[:, 3] > kernels.OUTSIDE_LOGIT + 1))
    ), photos


def _check_memory(grid: Grid, voxels: int, growth: float) -> None:
    """Judge the finest level by the coarsest."""
    need = growth**3 * (math.prod(grid.shape) * _BYTES_PER_CELL + voxels * _BYTES_PER_HULL_VOXEL)
    require_memory(need, "A model of this resolution", "Lower the resolution.")


def _preview(volume: Volume, photo: Photo) -> np.ndarray:
    return unpremultiply(render(volume, photo.camera.at_most(256**2)).colour)


def _levels(photos: Sequence[Photo], domain: ReconstructionDomain, finest: int) -> list[int]:
    """Return the resolutions to fit at, coarsest first."""
    low, high = domain.bounds
    pixel = min(photo.camera.pixel_size((low + high) / 2) for photo in photos)
    across = (high - low).max() / max(pixel, 1e-30)
    finest = min(finest, max(round(across * _MOST_VOXELS_PER_PIXEL), domain.coarsest))
    count = 1 + max(round(math.log(finest / domain.coarsest, _GROWTH)), 1)
    return [round(finest / _GROWTH**n) for n in reversed(range(count))]


def _run_adam(
    volume: Volume,
    rays: np.ndarray,
    level: int,
    steps: int,
    rng: np.random.Generator,
    progress: Progress,
) -> None:
    """Improve the volume's values in place."""
    if len(rays) < _RUN:
        return
    size = min(max(_LEAST_BATCH, int(_BATCH_PER_AREA * level**2)), len(rays))
    count = min(len(rays) // size, steps)
    size -= size % _RUN
    runs = np.sort(rng.permutation(len(rays) // _RUN)[: count * size // _RUN].reshape(count, -1))
    batches = rays[(runs[..., None] * _RUN + np.arange(_RUN)).reshape(count, size)]
    values = volume.values
    spare = np.empty_like(volume.values)
    occupancy = volume.occupancy
    neighbours = volume.neighbours()
    moments = np.zeros((len(values), 8), np.float32)
    threads = min(thread_count(), _MAX_GRADIENT_COPIES)
    gradients = np.zeros((threads, *values.shape), np.int32)
    samples = np.empty((threads, sum(volume.grid.shape) + 2, kernels.SAMPLE_FLOATS), np.float32)
    # A voxel's share of the rays falls with its area; this keeps it level with the grid's terms.
    scale = level**2 / size / kernels.FIXED_POINT
    state = kernels.AdamState(neighbours, gradients, scale, moments)

    def add_gradients(
        batch: np.ndarray, key: int, values: np.ndarray, starts: Iterator[int], thread: int
    ) -> None:
        for start in starts:  # Shared, so that a thread that is held up takes fewer rays.
            some = batch[start : start + _RAYS_PER_CALL]
            kernels.add_gradient(
                some, key + start, occupancy, values, samples[thread], gradients[thread]
            )

    for step in range(steps):
        progress("Fitting to the photos", step / steps)
        key = int(rng.integers(2**62))
        starts = iter(range(0, size, _RAYS_PER_CALL))
        parallel_map(
            partial(add_gradients, batches[step % count], key, values, starts), range(threads)
        )
        rates = tuple(rate * _schedule(step, steps) for rate in _RATES)
        parallel_for(kernels.adam_step, len(values), 1 << 15, values, state, rates, spare)
        values, spare = spare, values
    volume.values[...] = values


def _schedule(step: int, steps: int) -> float:
    """Return the share of the full rate: warm-up, decay, and Adam's correction for its start."""
    taken = step + 1
    unbiased = math.sqrt(1 - kernels.BETA2**taken) / (1 - kernels.BETA1**taken)
    return min(taken / _WARM_UP, 1) * _LAST_RATE ** (step / steps) * unbiased
