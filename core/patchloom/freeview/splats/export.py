"""From a model to splats that are fitted to its photos, and to its views where no photo looks."""

import numpy as np

from patchloom.errors import InputError
from patchloom.freeview.domain.box import farthest_cameras
from patchloom.freeview.fit.rays import downsample_photo
from patchloom.freeview.model import Model, Photo
from patchloom.freeview.options import ExportOptions
from patchloom.freeview.place.fitting import refit_fewer
from patchloom.freeview.splats.fitting import Target, fit_splats
from patchloom.freeview.splats.seeding import SurfaceView, seed_splats
from patchloom.freeview.view import prepare_photos, render_with_detail
from patchloom.geometry.camera import Camera, fibonacci_sphere
from patchloom.geometry.splats import cloud
from patchloom.geometry.splats.cloud import Splats
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.highlights import expand_highlights
from patchloom.imaging.image import bounding_slices
from patchloom.native.threads import parallel_map, thread_pool
from patchloom.progress import Progress, subrange

_VIEWS = 40
"""The model's own, from all round."""
_SEEDING = 2
"""Every nth of those places the first splats."""
_PHOTO_VISITS = 2
"""How much more often the fit looks at a photo than at a view."""
_MOST_PHOTOS = 120
_FINEST_PIXEL = 0.6
"""In voxels."""
_CELL = 1.5
"""The spacing of the finest splats, in pixels."""
_PICTURES = 170
"""Looked at in the fit, or `_VISITS` for each photo if that is more."""
_VISITS = 6
_PHOTOS_PER_DEGREE = (20, 50)
"""The fewest photos for spherical harmonics of degrees 1 and 2."""
_NEVER_SHOWN = 0.02
"""In pixels."""
_TARGET_SCALE = 0.7
"""Photos are fitted a little coarser than the finest splats."""


@thread_pool()
def make_splats(model: Model, options: ExportOptions, progress: Progress) -> Splats:
    if model.splats:
        rows = model.splats.rows
        if len(rows) > options.splats:
            rows = refit_fewer(rows, model.photos, options.splats, progress)
        _expand_highlights(own := Splats(rows.copy()), model.peak)
        return own
    grid = model.volume.grid
    prepare_photos(model, subrange(progress, 0, 0.1))
    cameras = [photo.camera for photo in model.photos]
    grain = np.median([camera.pixel_size(grid.centre) for camera in cameras])
    pixel = max(float(grain), _FINEST_PIXEL * grid.spacing)
    directions = fibonacci_sphere(_VIEWS)
    views: list[SurfaceView] = []
    for start in range(0, _VIEWS, 8):
        progress("Looking from all round", 0.1 + 0.2 * start / _VIEWS)
        views += parallel_map(
            lambda way: _view(model, grid.camera_along(way, pixel)),
            list(directions[start : start + 8]),
        )
    cell = _CELL * pixel / grid.spacing
    seeds = seed_splats(views[::_SEEDING], grid.shape, cell, options.splats)
    if not len(seeds):
        raise InputError("The model is too faint for splats. Export it as a volume.")
    degree = int(np.searchsorted(_PHOTOS_PER_DEGREE, len(cameras), "right"))
    splats = np.pad(seeds, ((0, 0), (0, cloud.row_length(degree) - seeds.shape[1])))

    chosen = [model.photos[number] for number in farthest_cameras(cameras, _MOST_PHOTOS)]
    photos = parallel_map(lambda photo: _target(photo, grid), chosen)
    # The model's views only stand in where no photo was taken from nearby.
    taken = np.array([photo.camera.direction_to(grid.centre) for photo in chosen])
    is_needed = (directions @ taken.T).max(axis=1) < np.cos(np.radians(12))
    targets = photos * _PHOTO_VISITS + [
        Target(*view[:2]) for view, needed in zip(views, is_needed, strict=True) if needed
    ]
    rng = np.random.default_rng(0)
    pictures = max(_PICTURES, _VISITS * len(photos))
    rounds = -(-pictures // len(targets))
    schedule = [targets[n] for _ in range(rounds) for n in rng.permutation(len(targets))][:pictures]
    shown = fit_splats(splats, schedule, cell, subrange(progress, 0.35, 1))
    kept = Splats(splats[shown > _NEVER_SHOWN])
    _expand_highlights(kept, model.peak)
    return kept.placed(grid.origin, grid.spacing)


def _expand_highlights(splats: Splats, peak: float | None) -> None:
    """Harmonics are scaled by the curve's slope."""
    stored = splats.rows[:, cloud.COLOUR].copy()
    low, high = (expand_highlights(stored + step, peak) for step in (-0.5 / 255, 0.5 / 255))
    splats.harmonics[...] *= 255 * (high - low)[:, None]
    splats.rows[:, cloud.COLOUR] = expand_highlights(stored, peak)


def _window(camera: Camera, alpha: np.ndarray) -> tuple[Camera, tuple[slice, ...]]:
    rows, columns = bounding_slices(alpha > 0 if alpha.any() else alpha == 0, margin=4)
    size = columns.stop - columns.start, rows.stop - rows.start
    return camera.cropped(columns.start, rows.start, *size), (rows, columns)


def _view(model: Model, camera: Camera) -> SurfaceView:
    image, depths = render_with_detail(model, camera, prepare_photos(model))
    camera, window = _window(camera.moved(model.volume.grid.from_world), image[..., 3])
    return SurfaceView(camera, image[window].clip(0, 1), depths[window].copy())


def _target(photo: Photo, grid: Grid) -> Target:
    camera, image = downsample_photo(photo, grid, 1 / _FINEST_PIXEL * _TARGET_SCALE)
    camera, window = _window(camera.moved(grid.from_world), image[..., 3])
    return Target(camera, image[window].copy())
