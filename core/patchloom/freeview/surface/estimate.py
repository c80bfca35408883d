"""From a model's photos to the surface of its object."""

import dataclasses
import math

import numpy as np
from scipy import ndimage

from patchloom.errors import InputError
from patchloom.freeview.domain.box import farthest_cameras
from patchloom.freeview.domain.mvs import depth_maps
from patchloom.freeview.model import Model, Surface
from patchloom.freeview.surface.bounds import find_base, find_limits
from patchloom.freeview.surface.depth_filter import weigh_depths
from patchloom.freeview.surface.field_depth import judge_field, render_field_depths
from patchloom.freeview.surface.fusion import fuse
from patchloom.freeview.surface.refine import refine_mesh
from patchloom.freeview.surface.stereo import run_stereo
from patchloom.freeview.surface.views import prepare_view
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.surface_nets import extract_surface, triangulate
from patchloom.limits import require_memory
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress, subrange

_LEAST_RESOLUTION = 48
_MOST_RESOLUTION = 400
"""Voxels across. Between these, the surface is as fine as the model."""
_DRAFT_GAIN = 1.5
_DRAFT_RESOLUTION = 160
"""A coarse model's surface is finer by that factor, up to this, or its thin parts would be lost."""
_BYTES_PER_VOXEL = 36
_MOST_VIEWS = 40
"""They are spread around the object."""
_LEAST_PIECE = 2e-3
"""Of the volume. A smaller piece is a floater."""
_NO_SURFACE = (
    "The model has no surface: its photos agree on nothing solid. Check their masks and cameras, "
    "or export it as a volume."
)


def estimate_surface(model: Model, progress: Progress) -> Surface:
    """Return the model's own surface if it has one, and else find it."""
    if model.surface:
        return model.surface
    progress("Finding the surface", 0)
    across = max(model.volume.grid.shape)
    across = max(across, min(round(_DRAFT_GAIN * across), _DRAFT_RESOLUTION))
    across = min(max(across, _LEAST_RESOLUTION), _MOST_RESOLUTION)
    low, high = model.volume.grid.corners()[[0, -1]]
    grid = Grid.around(low, high, across, margin=2)
    require_memory(
        math.prod(grid.shape) * _BYTES_PER_VOXEL,
        "The model's surface",
        "Carve it at a lower resolution.",
    )
    photos = [
        model.photos[n] for n in farthest_cameras([p.camera for p in model.photos], _MOST_VIEWS)
    ]
    views = list(filter(None, parallel_map(lambda photo: prepare_view(photo, grid), photos)))
    if len(views) < 2:
        raise InputError(_NO_SURFACE)
    has_exact_depth = all(photo.depth is not None for photo in photos)
    if has_exact_depth:
        local = [dataclasses.replace(p, camera=p.camera.moved(grid.from_world)) for p in photos]
        maps = depth_maps(local, np.array(grid.shape) / 2, 0, progress)
    else:
        maps = run_stereo(views, grid, subrange(progress, 0.03, 0.6))

    progress("Finding the surface", 0.6)
    planes = find_limits(model, grid)
    field_weight = 0 if has_exact_depth else judge_field(model, grid, maps)
    certainty = 1 if has_exact_depth else field_weight
    depths = [*weigh_depths(maps), *render_field_depths(model, grid, field_weight)]
    distance, support = fuse(views, depths, grid.shape, planes, certainty)
    points, quads = _extract(distance)
    if (base := find_base(model, grid, views, points, triangulate(points, quads))) is not None:
        planes = np.vstack([planes, base])
        coordinates = np.indices(grid.shape, np.float32, sparse=True)
        np.maximum(
            distance,
            sum(c * np.float32(n) for c, n in zip(coordinates, base, strict=False))
            + np.float32(base[3]),
            out=distance,
        )
        points, quads = _extract(distance)
    supports = ndimage.map_coordinates(support, points.T, order=1)
    del distance, support
    points = refine_mesh(
        points,
        quads,
        supports,
        views,
        planes,
        certainty,
        subrange(progress, 0.75, 1),
    )
    faces = triangulate(points, quads).astype(np.int32)
    return Surface((grid.origin + grid.spacing * points).astype(np.float32), faces)


def _extract(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not (distance[1:-1, 1:-1, 1:-1] < 0).any():
        raise InputError(_NO_SURFACE)
    points, quads = extract_surface(distance, _LEAST_PIECE)
    if not len(quads):
        raise InputError(_NO_SURFACE)
    return points, quads
