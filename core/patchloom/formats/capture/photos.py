"""A capture's photos as they come: turned, of any size, with masks of either polarity."""

import dataclasses
import math
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from patchloom.errors import InputError, InputWarning
from patchloom.formats.camera.transforms_json import Frame
from patchloom.formats.capture.discovery import (
    MASK_FOLDERS,
    PLATE_FOLDERS,
    find_image,
    find_sidecar,
    find_sidecar_nearby,
)
from patchloom.formats.capture.ignore_masks import is_black_an_object, paint_over
from patchloom.formats.image.maps import read_map
from patchloom.formats.image.rgba import orientation_of, picture_size, read_photo, read_scaled
from patchloom.freeview.model import Photo
from patchloom.geometry.lens import remap, remap_labels
from patchloom.imaging.highlights import change_peak
from patchloom.imaging.image import (
    apply_orientation,
    is_same_aspect,
    mask_from_image,
    pixel_budget,
    size_of,
    to_bytes,
    undo_orientation,
)
from patchloom.imaging.keying import difference_mask
from patchloom.imaging.strokes import strokes_in
from patchloom.limits import require_memory
from patchloom.native.threads import parallel_map, thread_count
from patchloom.progress import Progress

_MOST_AT_ONCE = 4
"""A large photo takes half a gigabyte while it and its mask are decoded."""
_INSET = 0.02
_ALL_ROUND = 0.9
_MASK_SKEW = 0.02
"""How far a mask's aspect may differ from its photo's, by rounding."""


class Extras(NamedTuple):
    masks: Path | None
    plate: Path | None
    strokes: Path | None = None


class _Read(NamedTuple):
    photo: Photo
    mask: np.ndarray | None
    """uint8, of a polarity that is not yet known."""


def read_photos(
    frames: list[Frame], extras: Extras, megapixels: float, progress: Progress
) -> list[Photo]:
    """Read frames whose photos exist."""
    sizes = [picture_size(frame.required_file("file_path", "photo")) for frame in frames]
    if not megapixels > 0:
        raise InputError(f"megapixels is {megapixels}; give a number above zero.")
    most = pixel_budget([width * height for width, height in sizes], megapixels * 1e6)
    need = 4 * sum(min(width * height, most) for width, height in sizes)
    require_memory(need, f"{frames[0].source}: reading its photos", "Use fewer or smaller ones.")
    read: list[_Read] = []
    step = min(thread_count(), _MOST_AT_ONCE)
    for start in range(0, len(frames), step):
        progress("Reading the photos", start / len(frames))
        numbers = range(len(frames))[start : start + step]
        read += parallel_map(lambda n: _read(frames[n], sizes[n], most, extras), numbers)
    masked = [entry for entry in read if entry.mask is not None]
    if extras.masks and not masked:
        raise InputError(
            f"{extras.masks}: there are no masks here that are named like the photos, "
            f"such as {frames[0].name}.png."
        )
    masks = [mask for _, mask in read if mask is not None]
    photos = [photo for photo, _ in masked]
    is_listed = not extras.masks and any(frame.path("mask_path") for frame in frames)
    if is_listed and _has_white_rims(masks) and not is_black_an_object(photos, masks):
        message = f"{frames[0].source}: black in its masks is taken as what to ignore."
        warnings.warn(message, InputWarning, stacklevel=2)
        parallel_map(
            lambda pair: paint_over(pair[0].pixels, pair[1]), [*zip(photos, masks, strict=True)]
        )
    else:
        for photo, mask in zip(photos, _white_on_object(masks), strict=True):
            photo.pixels[..., 3] = np.minimum(photo.pixels[..., 3], mask)
    if extras.strokes and all(photo.strokes is None for photo, _ in read):
        raise InputError(
            f"{extras.strokes}: strokes must be named after the photo that they are on, "
            f"such as {frames[0].name}.png or {frames[0].name}_strokes.png."
        )
    return parallel_map(lambda n: _straighten_fisheye(read[n].photo, frames[n]), range(len(read)))


def _straighten_fisheye(photo: Photo, frame: Frame) -> Photo:
    if not (fisheye := frame.fisheye):
        return photo
    strokes = photo.strokes
    if strokes is not None:
        strokes = remap_labels(
            strokes, fisheye.distortion_map(photo.camera.resized(*size_of(strokes)))
        )
    pixels = remap(photo.pixels, fisheye.distortion_map(photo.camera))
    return dataclasses.replace(photo, pixels=pixels, strokes=strokes)


def _strokes_file(photo: Path, given: Path | None) -> Path | None:
    names = photo.name, photo.stem, f"{photo.stem}_strokes"
    if given and given.is_dir():
        return next(filter(None, (find_image(given / name) for name in names)), None)
    return given if given and given.stem.casefold() in map(str.casefold, names) else None


def _read(frame: Frame, size: tuple[int, int], most: float, extras: Extras) -> _Read:
    file = frame.required_file("file_path", "photo")
    orientation = orientation_of(file)
    stated = frame.size
    stored = size[::-1] if orientation > 4 else size
    # COLMAP, and so many a transforms.json, describes the pixels as stored, whatever the EXIF says.
    fits_upright, fits_stored = (not stated or is_same_aspect(stated, s) for s in (size, stored))
    if not (fits_upright or fits_stored):
        raise InputError(
            f"{file}: the photo is {size[0]}×{size[1]}, but its camera is for "
            f"{'×'.join(map(str, stated or ()))}. Was it cropped or turned? Use the original."
        )
    as_stored = fits_stored and (frame.as_stored or not fits_upright)
    full = stored if as_stored else size
    scale = min(math.sqrt(most / (size[0] * size[1])), 1)

    scaled = max(round(size[0] * scale), 1), max(round(size[1] * scale), 1)
    turn = orientation if as_stored else 1

    def picture(path: Path) -> np.ndarray:
        return undo_orientation(read_scaled(path, scaled), turn)

    pixels, peak = read_photo(file, scaled)
    pixels = undo_orientation(pixels, turn)
    shown = change_peak(pixels, peak, None)
    camera = frame.camera(*full).resized(*pixels.shape[1::-1])
    strokes = None
    if painted := _strokes_file(file, extras.strokes):
        if not is_same_aspect(picture_size(painted), size):
            raise InputError(f"{painted}: the strokes have not the shape of {file.name}.")
        strokes = strokes_in(picture(painted), shown, painted)
    photo = Photo(camera, pixels, None if scale == 1 else full, strokes, peak)
    is_opaque = pixels[..., 3].min() >= 128
    if plate := _plate_file(frame, file, extras, is_opaque):
        if not is_same_aspect(picture_size(plate), size):
            raise InputError(f"{plate}: the clean plate has not the shape of {file.name}.")
        pixels[..., 3] = np.minimum(pixels[..., 3], difference_mask(shown, picture(plate)))
    elif mask := _mask_file(frame, file, extras, is_opaque):
        return _Read(photo, _mask(mask, photo, full, orientation, as_stored))
    return _Read(photo, None)


def _plate_file(frame: Frame, photo: Path, extras: Extras, is_opaque: bool) -> Path | None:
    if extras.plate and extras.plate.is_dir():
        if plate := find_sidecar(photo, extras.plate):
            return plate
        raise InputError(f"{extras.plate}: there is no clean plate for {photo.name} here.")
    if extras.plate or _mask_file(frame, photo, extras, is_opaque, quiet=True):
        return extras.plate
    if frame.path("plate_path"):
        return frame.required_file("plate_path", "clean plate")
    return find_sidecar_nearby(photo, PLATE_FOLDERS) if is_opaque else None


def _mask_file(
    frame: Frame, photo: Path, extras: Extras, is_opaque: bool, quiet: bool = False
) -> Path | None:
    if extras.masks:
        return find_sidecar(photo, extras.masks)
    if frame.path("mask_path") is None:
        return find_sidecar_nearby(photo, MASK_FOLDERS) if is_opaque else None
    if not (file := frame.file("mask_path")) and not quiet:
        message = str(frame.error(f"the mask {frame.path('mask_path')} is missing."))
        warnings.warn(message, InputWarning, stacklevel=2)
    return file


def _mask(
    file: Path, photo: Photo, full: tuple[int, int], orientation: int, as_stored: bool
) -> np.ndarray:
    """Read a mask, which may have been drawn on the upright photo or on the stored one."""
    stored = read_map(file)
    step = max(min(max(stored.shape) // (2 * max(photo.pixels.shape)), 4), 1)
    mask = to_bytes(mask_from_image(stored[::step, ::step]))
    size = stored.shape[1::-1]
    is_turned = not is_same_aspect(size, full)
    if as_stored and (is_turned or orientation_of(file) == orientation):
        mask = undo_orientation(mask, orientation)
    elif is_turned:
        mask = apply_orientation(mask, orientation)
    if not is_same_aspect(size[::-1] if is_turned and orientation > 4 else size, full, _MASK_SKEW):
        raise InputError(
            f"{file}: the mask is {size[0]}×{size[1]}, but its photo {photo.camera.name} is "
            f"{full[0]}×{full[1]}. Save the mask in the photo's shape."
        )
    scaled = Image.fromarray(mask).resize(size_of(photo.pixels), Image.Resampling.BILINEAR)
    return np.array(scaled)


def _white_on_object(masks: list[np.ndarray]) -> list[np.ndarray]:
    """Invert masks in place if the edges of their frames are white: all, or one that stands out."""
    shares = [_white_share_of_rim(mask) for mask in masks]
    usual = float(np.median(shares)) if masks else 0.0
    for mask, share in zip(masks, shares, strict=True):
        is_odd = abs(share - usual) > _ALL_ROUND and mask.min() < 128 <= mask.max()
        if (usual > 0.5) != is_odd:
            np.invert(mask, out=mask)
        # JPEG rings faintly around an outline.
        mask[mask < 24] = 0
        mask[mask > 231] = 255
    return masks


def _has_white_rims(masks: list[np.ndarray]) -> bool:
    return bool(masks and np.median([_white_share_of_rim(mask) for mask in masks]) > 0.5)


def _white_share_of_rim(mask: np.ndarray) -> float:
    y, x = (int(side * _INSET) for side in mask.shape)
    return float(
        np.mean(np.concatenate([mask[y], mask[-1 - y], mask[:, x], mask[:, -1 - x]]) >= 128)
    )
