"""From photos as they come to photos that agree, and the room that their object may fill."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from PIL import Image

from patchloom.errors import InputError, InputWarning
from patchloom.freeview.domain import outliers, visual_hull
from patchloom.freeview.domain.base import ReconstructionDomain, VisualHull
from patchloom.freeview.domain.box import Box
from patchloom.freeview.domain.tsdf import fuse_narrow_band
from patchloom.freeview.model import Photo
from patchloom.freeview.options import MOST_MEGAPIXELS, CarveOptions
from patchloom.freeview.prepare.backdrop_key import backdrop_masks
from patchloom.geometry import lens
from patchloom.imaging.image import bounding_slices, pixel_budget
from patchloom.limits import check_photos
from patchloom.native.threads import parallel_map, thread_count, use_threads
from patchloom.progress import Progress, subrange

_PHOTOS_PER_DISSENT = 10
"""One mask in this many may be wrong about a voxel. The fit then decides."""
_LEAST_DETAIL, _PIXELS_PER_VOXEL = 2048, 6
"""A photo keeps this many pixels across the object, or this many for each voxel if that is more."""
_MOST_AT_ONCE = 4
_NO_MASK, _RIM = 0.995, 0.08
"""A photo has no mask if it is this opaque, but for a rim, which undistorting leaves clear."""


def prepared(
    photos: Sequence[Photo], options: CarveOptions, box: Box | None, progress: Progress
) -> tuple[list[Photo], ReconstructionDomain]:
    """Return masked photos without lens distortion. Those that are left out give a warning."""
    progress("Finding the object", 0)
    _require_two(photos)
    check_photos(len(photos), "The capture")
    photos = _undistort_photos(photos, options)
    if options.masks == "auto" and 2 * sum(map(_is_unmasked, photos)) <= len(photos):
        return _with_hull(_drop_unusable(photos), options)
    if sum(map(_is_unmasked, photos)) < len(photos) and options.masks == "auto":
        _warn_of_few_masks(photos)
    photos = [_with_alpha(photo, np.uint8(255)) for photo in photos]
    if options.masks == "backdrop" or (options.masks == "auto" and box is None):
        if masks := backdrop_masks(photos, subrange(progress, 0, 0.3)):
            return _with_hull(_drop_unusable(list(map(_with_alpha, photos, masks))), options)
        if options.masks == "backdrop":
            raise InputError(
                "No object stands out from a plain backdrop in these photos. Give masks or a "
                "clean plate, or set masks to none."
            )
    shell = fuse_narrow_band(photos, box, options.seed, subrange(progress, 0.1, 1))
    photos = [photo for photo in map(shell.masked, photos) if photo.mask.any()]
    _require_two(photos)
    return list(map(_clear_background, photos)), shell


def _require_two(photos: Sequence[Photo]) -> None:
    if len(photos) < 2:
        raise InputError(
            f"Carving needs at least two cameras with photos, and got {len(photos)}. "
            "Eight from all round is a good start."
        )


def _undistort_photos(photos: Sequence[Photo], options: CarveOptions) -> list[Photo]:
    """Scale down what is finer than a model can use, and remove the lens's distortion."""
    detail = max(_LEAST_DETAIL, _PIXELS_PER_VOXEL * options.resolution)

    def wanted(photo: Photo) -> float:
        size = photo.pixels.shape[:2]
        if max(size) > detail and (mask := photo.mask[::4, ::4]).any():
            across = 4 * max(side.stop - side.start for side in bounding_slices(mask))
            return math.prod(size) * min(detail / across, 1) ** 2
        return math.prod(size)

    counts = list(map(wanted, photos))
    most = pixel_budget(counts, MOST_MEGAPIXELS * 1e6)

    def straightened(number: int) -> Photo:
        photo = photos[number]
        camera = photo.camera.at_most(min(counts[number], most))
        pixels = photo.pixels
        full_size = photo.full_size
        if camera is not photo.camera:
            full_size = full_size or (photo.camera.width, photo.camera.height)
            size = (camera.width, camera.height)
            pixels = np.array(Image.fromarray(pixels).resize(size, Image.Resampling.LANCZOS))
        return Photo(lens.pinhole(camera), lens.undistort_image(pixels, camera), full_size)

    with use_threads(min(thread_count(), _MOST_AT_ONCE)):
        return parallel_map(straightened, range(len(photos)))


def _is_unmasked(photo: Photo) -> bool:
    y, x = (int(_RIM * side) for side in photo.pixels.shape[:2])
    return bool(np.mean(photo.pixels[y : -y or None : 3, x : -x or None : 3, 3] >= 128) > _NO_MASK)


def _with_alpha(photo: Photo, alpha: np.ndarray | np.uint8) -> Photo:
    pixels = photo.pixels.copy()
    pixels[..., 3] = alpha
    return dataclasses.replace(photo, pixels=pixels)


def _clear_background(photo: Photo) -> Photo:
    """Remove whatever colour lies under transparent pixels."""
    pixels = np.ascontiguousarray(photo.pixels * (photo.pixels[..., 3:] > 0))
    return dataclasses.replace(photo, pixels=pixels)


def _warn_of_few_masks(photos: Sequence[Photo]) -> None:
    bare = [photo for photo in photos if _is_unmasked(photo)]
    warnings.warn(
        f"{len(bare)} of the {len(photos)} photos have no mask, {bare[0].camera.name} among them, "
        "so no mask is used.",
        InputWarning,
        stacklevel=2,
    )


def _leave_out(photo: Photo, cause: str) -> None:
    warnings.warn(f"{photo.camera.name} is left out: {cause}", InputWarning, stacklevel=2)


def _drop_unusable(photos: Sequence[Photo]) -> list[Photo]:
    """Leave out the photos whose masks are empty or full."""
    faults: dict[str, Callable[[Photo], bool]] = {
        "its mask is empty. Make the object opaque in it.": lambda photo: not photo.mask.any(),
        "it has no mask. Make its background transparent, or give it a mask file.": _is_unmasked,
    }
    causes = [next((cause for cause, has in faults.items() if has(p)), "") for p in photos]
    kept = [photo for photo, cause in zip(photos, causes, strict=True) if not cause]
    for photo, cause in zip(photos, causes, strict=True):
        if cause and len(kept) < 2:
            raise InputError(f"{photo.camera.name}: {cause} Carving needs two photos with masks.")
        if cause:
            _leave_out(photo, cause)
    framed = [p for p in kept if p.pixels[[0, 0, -1, -1], [0, -1, 0, -1], 3].min() >= 128]
    if 2 * len(framed) > len(kept):
        raise InputError(
            f"{framed[0].camera.name}: the mask is white in all four corners, as in most of the "
            "photos. Invert the masks: the object must be white or opaque."
        )
    return parallel_map(_clear_background, kept)


def _with_hull(
    photos: Sequence[Photo], options: CarveOptions
) -> tuple[list[Photo], ReconstructionDomain]:
    silhouettes = visual_hull.make_silhouettes(photos)
    suspects = outliers.find_outlier_views(silhouettes)
    for number, fault in sorted(suspects.items()):
        _leave_out(photos[number], f"it {fault}. Check its mask and its camera.")
    kept = [number for number in range(len(photos)) if number not in suspects]
    max_dissent = len(kept) // _PHOTOS_PER_DISSENT if options.method == "refined" else 0
    return [photos[n] for n in kept], VisualHull.of([silhouettes[n] for n in kept], max_dissent)
