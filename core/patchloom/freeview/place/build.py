"""From photos of a place to its model."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from patchloom.errors import InputError
from patchloom.freeview.domain.box import Box
from patchloom.freeview.domain.mvs import select_source_views
from patchloom.freeview.model import Model, Photo, Surface
from patchloom.freeview.options import CarveOptions
from patchloom.freeview.place.distances import find_subjects
from patchloom.freeview.place.fitting import fit_place
from patchloom.freeview.place.seeding import make_sheet, seed_splats
from patchloom.freeview.place.stereo import Distribute, measure_depths
from patchloom.freeview.place.surface import find_grid, find_ground, fuse_surface
from patchloom.geometry.splats import cloud
from patchloom.geometry.splats.cloud import Splats
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.volume import EMPTY, Volume
from patchloom.limits import require_memory
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress, subrange

_RESOLUTIONS = (64, 160)
"""From each of these on, stereo runs one more level."""
_PIXELS_PER_VOXEL = 4.4
"""Photos are fitted at so many times the resolution, squared."""
_SEEDED = 0.6
"""Of the budget. The rest goes where the error is."""
_BYTES_PER_SPLAT = 900
_NEIGHBOURS = 12
_VOLUME_RESOLUTION = 192
_SOLID_LOGIT = 4.0


def carve_place(
    photos: Sequence[Photo],
    options: CarveOptions,
    box: Box | None,
    distribute: Distribute | None,
    progress: Progress,
) -> Model:
    """The photos have no lens distortion."""
    if any(photo.camera.orthographic for photo in photos):
        raise InputError("A place needs cameras with perspective. Set kind to object.")
    require_memory(options.splats * _BYTES_PER_SPLAT, f"{options.splats} splats", "Ask for fewer.")
    cameras = [photo.camera for photo in photos]
    subjects = find_subjects(photos, subrange(progress, 0, 0.02))
    levels = 1 + int(np.searchsorted(_RESOLUTIONS, options.resolution, "right"))
    neighbours = select_source_views(cameras, subjects, _NEIGHBOURS)
    measuring = subrange(progress, 0.02, 0.35)
    maps = measure_depths(photos, subjects, neighbours, options.seed, levels, distribute, measuring)
    sheets = parallel_map(
        lambda each: make_sheet(*each), [*zip(photos, maps, neighbours, strict=True)]
    )
    del maps
    grid = find_grid(sheets, options.resolution, box)
    progress("Placing the splats", 0.35)
    seeds = seed_splats(sheets, int(_SEEDED * options.splats))
    pixels = (_PIXELS_PER_VOXEL * options.resolution) ** 2
    fitting = subrange(progress, 0.39, 0.92)
    rows = fit_place(
        seeds, sheets, photos, options.splats, pixels, options.keep_exposure, options.seed, fitting
    )
    progress("Finding the surface", 0.92)
    surface = fuse_surface(sheets, rows, grid, box)
    splats = Splats(rows[box.holds(rows[:, cloud.PLACE])] if box else rows)
    bare = tuple(dataclasses.replace(photo, depth=None, strokes=None) for photo in photos)
    ground = find_ground(surface, cameras)
    return Model(
        options.method,
        bare,
        _voxelize(splats, surface),
        ground=ground,
        surface=surface,
        splats=splats,
    )


def level_place(model: Model) -> tuple[Model, np.ndarray]:
    """Return a place with its ground at Z = 0, and the rigid 4×4 matrix that took it there."""
    assert model.ground and model.surface and model.splats
    *up, offset = model.ground
    matrix = np.eye(4)
    matrix[:3, :3] = turn = Rotation.align_vectors([[0, 0, 1]], [up])[0].as_matrix()
    matrix[2, 3] = -offset
    splats = model.splats.turned(turn).placed(matrix[:3, 3], 1)
    surface = model.surface._replace(
        points=(model.surface.points @ turn.T + matrix[:3, 3]).astype("f4")
    )
    photos = tuple(dataclasses.replace(p, camera=p.camera.moved(matrix)) for p in model.photos)
    volume = _voxelize(splats, surface)
    return dataclasses.replace(
        model, photos=photos, volume=volume, ground=(0, 0, 1, 0), surface=surface, splats=splats
    ), matrix


def _voxelize(splats: Splats, surface: Surface) -> Volume:
    """Return coarse voxels of the splats that lie about the surface."""
    grid = Grid.around(
        surface.points.min(axis=0), surface.points.max(axis=0), _VOLUME_RESOLUTION, margin=3
    )
    inner = Grid(
        grid.origin + 2 * grid.spacing, grid.spacing, tuple(side - 4 for side in grid.shape)
    )
    rows = splats.rows[inner.cells_of(splats.rows[:, cloud.PLACE]) >= 0]
    solid = np.unique(grid.cells_of(np.vstack([surface.points, rows[:, cloud.PLACE]])))
    steps = (np.indices((3, 3, 3)).reshape(3, -1).T - 1) @ np.cumprod([1, *grid.shape[:0:-1]])[::-1]
    voxels = np.unique(solid[:, None] + steps)
    own = np.searchsorted(voxels, grid.cells_of(rows[:, cloud.PLACE]))
    sums = np.column_stack(
        [np.bincount(own, c, len(voxels)) for c in (*rows[:, cloud.COLOUR].T, np.ones(len(rows)))]
    )
    spread = sums.copy()
    for step in steps:
        spread[np.searchsorted(voxels, solid + step)] += 0.02 * sums[np.searchsorted(voxels, solid)]
    colours = (spread[:, :3] + 5e-4) / (spread[:, 3:] + 1e-3)
    logits = np.where(np.isin(voxels, solid), _SOLID_LOGIT, EMPTY)
    values = np.column_stack([colours.clip(0, 1), logits]).astype(np.float16)
    return Volume(grid, voxels, values.astype(np.float32))
