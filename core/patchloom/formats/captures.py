"""A camera file and its pictures, as photos or as cameras alone."""

from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.files import PathLike
from patchloom.formats.images import SUFFIXES, read_image
from patchloom.formats.maps import read_map
from patchloom.formats.transforms import Frame, read_frames
from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.pictures import to_bytes, whiteness
from patchloom.native.threads import each

_FILE_KEYS = ("file_path", "mask_path", "depth_file_path")
_USUAL_NAMES = ("transforms.json", "transforms_train.json")


def read_capture(path: PathLike) -> list[Photo]:
    """Read the photos, masks and cameras of a transforms.json, or of the folder that holds one."""
    return each(_photo, read_frames(camera_file(Path(path))))


def read_cameras(path: PathLike, size: tuple[int, int] | None = None) -> list[Camera]:
    """Read cameras alone.

    Each has the size that the file states, else that of its picture, else `size` (width, height).
    """
    cameras = []
    for frame in read_frames(camera_file(Path(path))):
        own = frame.size
        if own is None and (picture := _picture_file(frame, "file_path")):
            height, width = read_map(picture).shape[:2]
            own = (width, height)
        own = own or size
        if own is None:
            raise frame.error("there is neither a size nor a picture. Give w and h.")
        cameras.append(frame.camera(*own))
    return cameras


def listed_pictures(path: PathLike) -> list[Path]:
    """Return the photos, masks and depth maps that a camera file names, as far as they exist."""
    frames = read_frames(camera_file(Path(path)))
    files = (_picture_file(frame, key) for frame in frames for key in _FILE_KEYS)
    return [file for file in files if file]


def camera_file(path: Path) -> Path:
    """Return a camera file, given it or its folder."""
    if not path.is_dir():
        return path
    found = sorted(file for file in path.iterdir() if file.suffix.lower() == ".json")
    for name in _USUAL_NAMES:
        for file in found:
            if file.name.lower() == name:
                return file
    if len(found) != 1:
        raise InputError(f"{path}: the folder has no transforms.json. Name the camera file itself.")
    return found[0]


def _picture_file(frame: Frame, key: str) -> Path | None:
    """Find a picture whose path may lack its suffix."""
    path = frame.path(key)
    if path is None:
        return None
    for suffix in ("", *SUFFIXES, *map(str.upper, SUFFIXES), ".exr", ".npy"):
        try:
            if (file := Path(f"{path}{suffix}")).is_file():
                return file
        except OSError:  # A name too long to exist, or in a folder that is closed to us.
            break
    return None


def required_file(frame: Frame, key: str, what: str) -> Path:
    if frame.path(key) is None:
        raise frame.error(f"there is no {key}, so the camera has no {what}.")
    file = _picture_file(frame, key)
    if file is None:
        raise frame.error(f"the {what} {frame.path(key)} is missing. Restore it or drop the frame.")
    return file


def _photo(frame: Frame) -> Photo:
    file = required_file(frame, "file_path", "photo")
    pixels = read_image(file)
    height, width = pixels.shape[:2]
    if frame.path("mask_path"):
        mask_file = required_file(frame, "mask_path", "mask")
        mask = to_bytes(whiteness(read_map(mask_file)))
        if mask.shape != (height, width):
            raise InputError(
                f"{mask_file}: the mask is {mask.shape[1]}×{mask.shape[0]}, but its photo "
                f"{file.name} is {width}×{height}. Save the mask at the photo's size."
            )
        if mask.max() < 128:
            raise InputError(f"{mask_file}: the mask is empty. Paint the object white.")
        pixels[..., 3] = np.minimum(pixels[..., 3], mask)
    camera = frame.camera(width, height)
    # Captures are often scaled down after calibration; each side may then be rounded by a pixel.
    if abs(camera.width * height - camera.height * width) > camera.width + camera.height:
        raise InputError(
            f"{file}: the photo is {width}×{height}, but its camera is for "
            f"{camera.width}×{camera.height}. Was it cropped or turned? Use the original."
        )
    return Photo(camera.resized(width, height), pixels)
