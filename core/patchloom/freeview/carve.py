"""From photos to a model."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from patchloom.errors import InputError
from patchloom.freeview.domain.base import VisualHull
from patchloom.freeview.domain.box import Box
from patchloom.freeview.fit.optimize import fit_volume
from patchloom.freeview.fit.photo_hull import colour_hull
from patchloom.freeview.model import Model, Photo
from patchloom.freeview.options import CarveOptions
from patchloom.freeview.prepare.photos import prepared
from patchloom.freeview.render.inpaint_unseen import inpaint_unseen
from patchloom.geometry.voxels.grid import Grid
from patchloom.limits import require_memory
from patchloom.progress import Progress, silent, subrange

_BYTES_PER_CELL = 5


def carve(
    photos: Sequence[Photo],
    options: CarveOptions | None = None,
    *,
    box: ArrayLike | None = None,
    progress: Progress = silent,
) -> Model:
    """Build a voxel model of the object in two or more photos.

    The object may leave the frame in some. A photo whose mask or camera the others contradict is
    left out, with an `InputWarning`.

    Parameters
    ----------
    box
        Only what is inside is kept: two opposite corners, or the 4×4 matrix that places a cube
        from -1 to 1. Photos without masks get a box about their subject unless one is given.

    Raises
    ------
    InputError
        For fewer than two usable photos, or cameras that share no volume.

    Examples
    --------
    >>> model = carve(read_capture("capture"), CarveOptions(resolution=128))  # doctest: +SKIP
    """
    options = options or CarveOptions()
    limits = None if box is None else Box.of(box)
    photos, domain = prepared(photos, options, limits, subrange(progress, 0, 0.3))
    building = subrange(progress, 0.03 if isinstance(domain, VisualHull) else 0.3, 0.85)
    if options.method == "refined":
        volume, photos = fit_volume(photos, domain, options, building)
    else:
        grid = Grid.around(*domain.bounds, options.resolution, margin=2)
        need = math.prod(grid.shape) * _BYTES_PER_CELL
        require_memory(need, "A model of this resolution", "Lower the resolution.")
        tolerance = options.tolerance if options.method == "photo-hull" else math.inf
        volume = colour_hull(photos, grid, domain.allowed(grid, 0), tolerance, building)
    if limits and isinstance(domain, VisualHull):
        volume = limits.cropped(volume)
    if not len(volume.voxels):
        raise InputError(
            "Nothing is left of the model: the photos agree on no voxel. Check the masks and the "
            "cameras, or raise the resolution or the photo hull's tolerance."
        )
    # The file's precision, so that a model gives the same views before and after it is saved.
    volume = dataclasses.replace(volume, values=volume.values.astype(np.float16).astype(np.float32))
    infills = inpaint_unseen(volume, photos, options.seed, subrange(progress, 0.85, 1))
    return Model(options.method, tuple(photos), volume, infills)
