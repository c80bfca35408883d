"""The `refined` model: a voxel radiance field, fitted to the photos by Adam, coarse to fine."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from patchloom.freeview.domain.base import ReconstructionDomain
from patchloom.freeview.fit.adam import OUTSIDE_LOGIT, Adam
from patchloom.freeview.fit.exposure import equalize_exposure
from patchloom.freeview.fit.floaters import remove_floaters
from patchloom.freeview.fit.gradient import Gradients, add_gradient
from patchloom.freeview.fit.pose import refine_pose, warn_of_moved_cameras
from patchloom.freeview.fit.rays import Tiles, photo_tiles
from patchloom.freeview.fit.schedule import Level, gloss_degree, gloss_nodes, plan_levels
from patchloom.freeview.model import Photo
from patchloom.freeview.options import CarveOptions
from patchloom.geometry.voxels.gloss import Gloss
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.packets import RAYS, Marcher, Sampling
from patchloom.geometry.voxels.render import render
from patchloom.geometry.voxels.resample import resample
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.image import unpremultiply
from patchloom.imaging.morphology import dilate3d
from patchloom.limits import require_memory
from patchloom.native.threads import parallel_map, thread_count
from patchloom.progress import Progress, preview, subrange

_GROWTH = 4 ** (1 / 3)
_HULL_MARGIN = 1.5
"""Voxels by which the hull is widened, since masks and cameras are never exact."""
_ALIGNING_LEVELS = range(80, 200)
"""Coarser models are too vague to judge a camera by, and finer ones have bent to fit its error."""
_PRUNE_LOGIT = -5.0
"""Space below this logit is not carried to the next level."""
_MOST_VOXELS_PER_PIXEL = 1.25
"""Finer voxels would slip between the rays, and fray the outline."""

_SAMPLING = Sampling(step=1.0, least_light=0.01, least_logit=-6.5)
_MAX_GRADIENT_COPIES = 8
"""Each thread that adds gradients needs its own copy of them."""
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
    resolutions = _resolutions(photos, domain, options.resolution)
    levels = plan_levels(resolutions, len(photos))
    work = np.cumsum([0, *(level.steps * level.rays for level in levels)])
    degree = gloss_degree(len(photos))
    rng = np.random.default_rng(options.seed)

    grid = Grid.around(*bounds, resolutions[0], margin=3)
    voxels = np.flatnonzero(dilate3d(domain.mask_voxels(grid, _HULL_MARGIN)))
    _check_memory(grid, len(voxels), resolutions[-1] / resolutions[0])
    volume = Volume(grid, voxels, np.full((len(voxels), 4), 0.5, np.float32))
    volume.values[:, 3] = domain.logits(grid.points(voxels))
    nodes = Grid.around(*bounds, gloss_nodes(len(photos), resolutions[-1]), margin=2)
    given = photos
    for number, level in enumerate(levels):
        if number == 1 and not options.keep_exposure:
            photos = equalize_exposure(photos, volume)
        if number:
            if resolutions[number - 1] in _ALIGNING_LEVELS and not options.keep_cameras:
                photos = parallel_map(partial(refine_pose, volume=volume), photos)
            volume = resample(
                volume, Grid.around(*bounds, level.resolution, margin=3), _PRUNE_LOGIT
            )
            volume = volume.only(
                dilate3d(domain.mask_voxels(volume.grid, _HULL_MARGIN, volume.stored))
            )
        if degree and number == 1:  # Not before, or harmonics would stand in for exposure.
            volume = dataclasses.replace(volume, gloss=_blank_gloss(volume, nodes))
        level_progress = subrange(progress, *work[number : number + 2] / work[-1])
        _run_level(volume, photo_tiles(photos, volume), level, degree, rng, level_progress)
        preview(partial(_preview, volume, photos[0]))
    warn_of_moved_cameras(given, photos, volume)
    volume = volume.only(dilate3d(volume.mask(volume.values[:, 3] > OUTSIDE_LOGIT + 1)))
    return volume if domain.seeds is None else remove_floaters(volume, domain.seeds), photos


def _blank_gloss(volume: Volume, grid: Grid) -> Gloss:
    is_near = np.zeros(grid.shape, bool)
    cells = grid.cells_of(volume.grid.points(volume.voxels))
    is_near.ravel()[cells[cells >= 0]] = True
    nodes = np.flatnonzero(dilate3d(is_near))
    return Gloss(grid, nodes, np.zeros((len(nodes), 3, 8), np.float32))


def _check_memory(grid: Grid, voxels: int, growth: float) -> None:
    """Judge the finest level by the coarsest."""
    need = growth**3 * (math.prod(grid.shape) * _BYTES_PER_CELL + voxels * _BYTES_PER_HULL_VOXEL)
    require_memory(need, "A model of this resolution", "Lower the resolution.")


def _preview(volume: Volume, photo: Photo) -> np.ndarray:
    return unpremultiply(render(volume, photo.camera.at_most(256**2)).colour)


def _resolutions(photos: Sequence[Photo], domain: ReconstructionDomain, finest: int) -> list[int]:
    """Return the resolutions to fit at, coarsest first."""
    low, high = domain.bounds
    pixel = min(photo.camera.pixel_size((low + high) / 2) for photo in photos)
    across = (high - low).max() / max(pixel, 1e-30)
    finest = min(finest, max(round(across * _MOST_VOXELS_PER_PIXEL), domain.coarsest))
    count = 1 + max(round(math.log(finest / domain.coarsest, _GROWTH)), 1)
    return [round(finest / _GROWTH**n) for n in reversed(range(count))]


def _run_level(
    volume: Volume,
    tiles: Tiles,
    level: Level,
    degree: int,
    rng: np.random.Generator,
    progress: Progress,
) -> None:
    """Improve the volume's values in place."""
    if not (count := len(tiles.rays)) or not len(volume.voxels):
        return
    size = min(level.rays // RAYS, count)
    order = np.concatenate([rng.permutation(count) for _ in range(level.steps * size // count + 1)])
    threads = min(thread_count(), _MAX_GRADIENT_COPIES)
    adam = Adam(volume, level, degree, threads)
    table = volume.gloss_table
    marchers = [Marcher.of(volume.occupancy, adam.values, _SAMPLING) for _ in range(threads)]
    sums = [Gradients(*arrays) for arrays in zip(*adam.gradients, strict=True)]
    span = max(size // (12 * threads), 24)  # Small enough that threads finish a step together.

    def add_gradients(batch: np.ndarray, key: int, starts: Iterator[int], thread: int) -> None:
        marcher = marchers[thread]._replace(values=adam.values)
        for start in starts:  # Shared, so that a thread that is held up takes fewer rays.
            some = batch[start : start + span]
            add_gradient(some, key, tiles, marcher, table, level.priors, sums[thread])

    for step in range(level.steps):
        progress("Fitting to the photos", step / level.steps)
        batch = np.sort(order[step * size : (step + 1) * size])
        key = int(rng.integers(2**62))
        starts = iter(range(0, size, span))
        parallel_map(partial(add_gradients, batch, key, starts), range(threads))
        adam.step(step, size * RAYS)
    volume.values[...] = adam.values[: len(volume.values)]
