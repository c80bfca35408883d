"""From photos to a model."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.freeview import hull
from patchloom.freeview.colouring import coloured_hull
from patchloom.freeview.fitting import fit
from patchloom.freeview.infill import synthesise_infills
from patchloom.freeview.model import Model, Photo
from patchloom.freeview.options import CarveOptions
from patchloom.geometry import lens
from patchloom.geometry.grid import Grid
from patchloom.native.threads import each
from patchloom.progress import Progress, part, silent


def carve(
    photos: Sequence[Photo], options: CarveOptions | None = None, *, progress: Progress = silent
) -> Model:
    """Build a voxel model of the object in two or more masked photos.

    The object's bounds are found from the masks. It may leave the frame in some photos.

    Raises
    ------
    InputError
        For fewer than two photos, an empty mask, or cameras that share no volume.

    Examples
    --------
    >>> model = carve(read_capture("capture"), CarveOptions(resolution=128))  # doctest: +SKIP
    """
    options = options or CarveOptions()
    progress("Finding the object", 0)
    photos = each(_prepared, photos)
    _check(photos)
    outlines = hull.silhouettes(photos)
    building = part(progress, 0.03, 0.85)
    if options.method == "refined":
        volume, photos = fit(photos, outlines, options, building)
    else:
        grid = Grid.around(*hull.find_bounds(outlines), options.resolution, margin=2)
        tolerance = options.tolerance if options.method == "photo-hull" else math.inf
        volume = coloured_hull(
            photos, grid, hull.visual_hull(outlines, grid, 0), tolerance, building
        )
    if not len(volume.voxels):
        raise InputError(
            "Nothing is left of the model: the photos agree on no voxel. Check the masks and the "
            "cameras, or raise the resolution or the photo hull's tolerance."
        )
    # The file's precision, so that a model gives the same views before and after it is saved.
    volume = dataclasses.replace(volume, values=volume.values.astype(np.float16).astype(np.float32))
    infills = synthesise_infills(volume, photos, options.seed, part(progress, 0.85, 1))
    return Model(options.method, tuple(photos), volume, infills)


def _prepared(photo: Photo) -> Photo:
    """Remove the lens's distortion, and whatever colour lies under transparent pixels."""
    pixels = lens.undistorted(photo.pixels, photo.camera)
    return Photo(lens.ideal(photo.camera), np.ascontiguousarray(pixels * (pixels[..., 3:] > 0)))


def _check(photos: Sequence[Photo]) -> None:
    if len(photos) < 2:
        raise InputError(
            f"Carving needs at least two cameras with photos, and got {len(photos)}. "
            "Eight from all round is a good start."
        )
    for photo in photos:
        if not photo.mask.any():
            raise InputError(
                f"{photo.camera.name}: the photo's mask is empty. Make the object opaque in its "
                "alpha, or leave this camera out."
            )
        if photo.mask.all():
            raise InputError(
                f"{photo.camera.name}: the photo has no mask; every pixel is opaque. Make its "
                "background transparent, give it a mask_path, or leave this camera out."
            )
    framed = [p for p in photos if p.pixels[[0, 0, -1, -1], [0, -1, 0, -1], 3].min() >= 128]
    if 2 * len(framed) > len(photos):
        raise InputError(
            f"{framed[0].camera.name}: the mask is white in all four corners, as in most of the "
            "photos. Invert the masks: the object must be white or opaque."
        )
