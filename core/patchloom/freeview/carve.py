"""From photos to a model."""

import dataclasses
import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from patchloom.errors import InputError, InputWarning
from patchloom.freeview.coverage import warn_of_uncovered_sides
from patchloom.freeview.domain.base import ReconstructionDomain
from patchloom.freeview.domain.box import Box
from patchloom.freeview.domain.build import domain_from_masks, domain_from_stereo
from patchloom.freeview.domain.free_space import BehindDepth
from patchloom.freeview.fit.optimize import fit_volume
from patchloom.freeview.fit.photo_hull import colour_hull
from patchloom.freeview.model import Model, Photo
from patchloom.freeview.options import CarveOptions
from patchloom.freeview.place.kind import suggest_place
from patchloom.freeview.place.stereo import Distribute
from patchloom.freeview.prepare.masks import own_masks, require_two, without_mask
from patchloom.freeview.prepare.undistort import undistort_photos
from patchloom.freeview.render.inpaint_unseen import inpaint_unseen
from patchloom.freeview.surface.estimate import estimate_surface
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.volume import Volume
from patchloom.limits import check_photos, require_memory
from patchloom.native.threads import parallel_for, thread_pool
from patchloom.progress import Progress, silent, subrange

_BYTES_PER_CELL = 5


def carve(
    photos: Sequence[Photo],
    options: CarveOptions | None = None,
    *,
    box: ArrayLike | None = None,
    progress: Progress = silent,
) -> Model:
    """Build a model of the object or the place in two or more photos.

    The object may leave the frame in some. A photo whose mask or camera the others contradict is
    left out, with an `InputWarning`.

    Parameters
    ----------
    photos : sequence of Photo
        With masks as alpha, or else opaque.
    options : CarveOptions, optional
        The method and the resolution.
    box : array_like, optional
        Only what is inside is kept: two opposite corners `(2, 3)` in world units, or the 4×4 matrix
        that places a cube from -1 to 1.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    Model
        For `view`, `export` and `save_model`.

    Raises
    ------
    InputError
        For fewer than two usable photos, or cameras that share no volume.

    Examples
    --------
    >>> photos = read_capture("capture/transforms_train.json")
    >>> model = carve(photos, CarveOptions(resolution=32))
    >>> len(model.photos) == len(photos)
    True
    """
    return carve_with(None, photos, options or CarveOptions(), box, progress)


@thread_pool()
def carve_with(
    distribute: Distribute | None,
    photos: Sequence[Photo],
    options: CarveOptions,
    box: ArrayLike | None,
    progress: Progress,
) -> Model:
    """As `carve`, with workers for a place's depth maps."""
    limits = None if box is None else Box.of(box)
    is_refined = options.method == "refined"
    progress("Finding the object", 0)
    require_two(photos)
    check_photos(len(photos), "The capture")

    has_strokes = any(photo.strokes is not None for photo in photos)
    if has_strokes and options.masks == "auto":
        options = dataclasses.replace(options, masks="subject")
    if options.masks == "subject":
        photos = list(map(without_mask, photos))
    photos = undistort_photos(photos, options.resolution)
    masked = own_masks(photos) if options.masks == "auto" and options.kind != "place" else None
    if _is_place(photos, options, bool(masked or limits)):
        from patchloom.freeview.place.build import carve_place

        return carve_place(photos, options, limits, distribute, progress)

    domain: ReconstructionDomain
    if masked:
        photos, domain = domain_from_masks(masked, tolerant=is_refined)
    else:
        photos, domain = _domain_without_masks(photos, limits, options, subrange(progress, 0, 0.45))

    ground = domain.ground
    if with_depth := [photo for photo in photos if photo.depth is not None]:
        domain = BehindDepth(domain, with_depth)
    fitting = subrange(progress, 0.03 if masked else 0.45, 0.85)
    if is_refined:
        volume, photos = fit_volume(photos, domain, options, fitting)
    else:
        volume = _carve_hull(photos, domain, options, fitting)
    if limits and masked:
        volume = limits.crop(volume)
    volume = _as_stored(volume)

    infills = inpaint_unseen(
        volume, photos, options.seed, subrange(progress, 0.85, 0.9 if with_depth else 1)
    )
    model = Model(options.method, tuple(photos), volume, infills, ground=ground)
    warn_of_uncovered_sides(model)
    if not with_depth:
        return model
    # The surface keeps what the depth maps tell, so the model need not keep them.
    surface = estimate_surface(model, subrange(progress, 0.9, 1))
    bare = tuple(dataclasses.replace(photo, depth=None) for photo in photos)
    return dataclasses.replace(model, photos=bare, surface=surface)


def _is_place(photos: Sequence[Photo], options: CarveOptions, is_confined: bool) -> bool:
    """A capture `is_confined` by masks or by a box."""
    if options.kind == "place" and (options.method != "refined" or options.masks == "subject"):
        raise InputError("A place takes the method refined, and has no subject and no strokes.")
    if options.kind != "auto":
        return options.kind == "place"
    if is_confined or options.method != "refined" or options.masks == "subject":
        return False
    return suggest_place([photo.camera for photo in photos], options.masks == "none")


def _domain_without_masks(
    photos: Sequence[Photo], box: Box | None, options: CarveOptions, progress: Progress
) -> tuple[list[Photo], ReconstructionDomain]:
    if options.masks == "none" or (options.masks == "auto" and box):
        return domain_from_stereo(photos, box, options.seed, progress)
    from patchloom.freeview.subject.find import find_subject

    if found := find_subject(photos, box, options.seed, subrange(progress, 0, 0.8)):
        return found
    if options.masks != "auto":
        raise InputError(
            "No object stands out from its background or from a plain backdrop in these photos. "
            "Keep it in the middle of each frame and go round it, give masks or a clean plate, or "
            "set kind to place."
        )
    whole = domain_from_stereo(photos, box, options.seed, subrange(progress, 0.8, 1))
    message = "No object stands out from its background, so all that the cameras look at is kept."
    warnings.warn(message, InputWarning, stacklevel=3)
    return whole


def _carve_hull(
    photos: Sequence[Photo], domain: ReconstructionDomain, options: CarveOptions, progress: Progress
) -> Volume:
    """The methods `photo-hull` and `visual-hull`."""
    grid = Grid.around(*domain.bounds, options.resolution, margin=2)
    need = math.prod(grid.shape) * _BYTES_PER_CELL
    require_memory(need, "A model of this resolution", "Lower the resolution.")
    tolerance = options.tolerance if options.method == "photo-hull" else math.inf
    return colour_hull(photos, grid, domain.mask_voxels(grid, 0), tolerance, progress)


def _as_stored(volume: Volume) -> Volume:
    """Round to the file's precision, so that saving a model does not change its views."""
    if not len(volume.voxels):
        raise InputError(
            "Nothing is left of the model: the photos agree on no voxel. Check the masks and the "
            "cameras, or raise the resolution or the photo hull's tolerance."
        )
    gloss = volume.gloss and dataclasses.replace(
        volume.gloss, values=_round_to_float16(volume.gloss.values)
    )
    return dataclasses.replace(volume, values=_round_to_float16(volume.values), gloss=gloss)


def _round_to_float16(values: np.ndarray) -> np.ndarray:
    """Round to the nearest float16, by arithmetic, which is many times faster than converting."""
    result = np.empty(values.shape, np.uint32)

    def round_rows(start: int, stop: int) -> None:
        rows = values[start:stop] * (np.abs(values[start:stop]) >= 2.0**-14)
        result[start:stop] = (rows.view(np.uint32) + np.uint32(0x1000)) & np.uint32(0xFFFFE000)

    parallel_for(round_rows, len(values), 1 << 15)
    return result.view(np.float32)
