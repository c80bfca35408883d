"""A model's cameras as a transforms.json that names the capture's own photos."""

import dataclasses
import os
from pathlib import Path

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.atomic import atomic_write
from patchloom.formats.camera.transforms_json import camera_entries, write_frames
from patchloom.formats.capture.discovery import find_sidecar
from patchloom.formats.capture.load import Capture
from patchloom.formats.capture.photos import Extras
from patchloom.formats.files import read_bytes
from patchloom.freeview.model import Model


def _frames_folder(path: Path) -> Path:
    return path.with_name(f"{path.stem}_frames")


def check_cameras_path(path: Path, is_movie: bool) -> None:
    for taken in (path, _frames_folder(path)) if is_movie else (path,):
        if taken.exists():
            raise InputError(f"{taken}: this file exists. Choose another name.")


def save_cameras(path: Path, capture: Capture, extras: Extras, model: Model) -> None:
    """A movie's frames are copied to a folder beside the file."""
    rows = []
    for kept in (photo.camera for photo in model.photos):
        frame, photo = min(
            (pair for pair in zip(*capture[:2], strict=True) if pair[1].camera.name == kept.name),
            key=lambda pair: float(np.abs(pair[1].camera.pose - kept.pose).sum()),
        )
        camera = photo.camera.resized(*photo.full_size) if photo.full_size else photo.camera
        file = frame.required_file("file_path", "photo")
        files = {key: frame.file(key) for key in ("file_path", "mask_path", "plate_path")}
        if extras.masks:
            files["mask_path"] = find_sidecar(file, extras.masks)
        if plate := extras.plate:
            files["plate_path"] = find_sidecar(file, plate) if plate.is_dir() else plate
            files["mask_path"] = None
        if capture.is_movie:
            files["file_path"] = _frames_folder(path) / file.name
            with atomic_write(_frames_folder(path) / file.name) as copy:
                copy.write(read_bytes(file))
        moved = dataclasses.replace(camera, pose=kept.pose)
        row = {key: _relative(each, path.parent) for key, each in files.items() if each}
        rows.append(row | camera_entries(moved, frame.fisheye, frame.as_stored))
    write_frames(path, rows)


def _relative(file: Path, folder: Path) -> str:
    file = file.parent.resolve() / file.name
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return file.as_posix()
