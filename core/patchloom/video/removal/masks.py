"""A shot's masks and plates, as the remover takes them."""

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import (
    bounding_slices,
    from_float,
    has_alpha,
    mask_from_image,
    to_linear,
    to_premultiplied,
    to_srgb_float,
)
from patchloom.progress import Progress
from patchloom.video.frames import Reader, Store
from patchloom.video.removal.tracking import track_mask

_FAINTEST = 0.1
"""A feathered mask counts from this value on: the thing still shows there."""


def prepare_masks(
    shot: range,
    read: Reader,
    read_drawn: Reader,
    track: int,
    grow: int,
    store: Store,
    progress: Progress,
) -> Reader:
    """Return a reader of bool masks. `track` counts from 1, and is 0 for none."""

    def read_mask(number: int) -> np.ndarray:
        if track and number != track - 1:
            height, width = drawn.shape
            packed = store.get(f"tracked {number}", np.zeros((height, 1), np.uint8))
            return _widen(np.unpackbits(packed, axis=1, count=width).view(bool), grow)
        return _widen(_to_mask(read_drawn(number)), grow)

    if track:
        drawn = _to_mask(read_drawn(track - 1))
    if track - 1 in shot and "tracked" not in store:
        for frames in (range(track - 2, shot.start - 1, -1), range(track, shot.stop)):
            for number, mask in track_mask(read, track - 1, drawn, frames):
                progress("Tracking the mask", abs(number - track) / len(shot))
                store[f"tracked {number}"] = np.packbits(mask, axis=1)
        store["tracked"] = np.zeros(1)
    return read_mask


def _to_mask(picture: np.ndarray) -> np.ndarray:
    if picture.dtype == np.uint8 and picture.shape[2] == 1 and picture.max() > 1:
        return picture[..., 0] > int(255 * _FAINTEST)
    return mask_from_image(picture) > _FAINTEST


def _widen(mask: np.ndarray, grow: int) -> np.ndarray:
    if grow and mask.any():
        box = bounding_slices(mask, grow)
        mask[box] = ndimage.distance_transform_edt(~mask[box]) <= grow
    return mask


def to_type_of(plate: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Return a plate with the channels and the type of its frame."""
    if (plate.dtype, plate.shape) == (frame.dtype, frame.shape):
        return plate
    values = to_srgb_float(plate)
    if frame.dtype.kind == "f":
        values[..., :3] = to_linear(values[..., :3])
        values = to_premultiplied(values)
    colours = values[..., :3] if frame.shape[2] > 2 else values[..., :3].mean(axis=2, keepdims=True)
    return from_float(
        np.dstack([colours, values[..., 3:]]) if has_alpha(frame) else colours, frame.dtype
    )
