"""Telling camera files apart by their content."""

import json
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from patchloom.errors import InputError, InputWarning
from patchloom.formats.camera import (
    arkit,
    camera_path,
    colmap,
    llff,
    matrices,
    meshroom,
    metashape,
    opensfm,
    realitycapture,
)
from patchloom.formats.camera.transforms_json import Frame, read_json, read_transforms
from patchloom.formats.capture.discovery import PICTURES, list_folder, photos_alone
from patchloom.formats.files import decode_text, read_bytes, read_lines
from patchloom.limits import check_camera_file

KINDS = (
    "transforms.json, a COLMAP model in text or binary, Meshroom's .sfm, Metashape's XML, "
    "RealityCapture's XMP or CSV, OpenSfM's reconstruction.json, Polycam's raw data, Record3D's "
    "metadata, LLFF's poses_bounds.npy, a Middlebury *_par.txt, "
    "or a folder of 3×4 matrices"
)
_USUAL_NAMES = ("transforms.json", "transforms_train.json")
_COLMAP_FOLDERS = (".", "sparse", "colmap/sparse")
_JSON_READERS: tuple[tuple[Callable[[Any], bool], Callable[[Path, Any], list[Frame]]], ...] = (
    (arkit.is_record3d, arkit.read_record3d),
    (meshroom.is_meshroom, meshroom.read_meshroom),
    (opensfm.is_opensfm, opensfm.read_opensfm),
    (camera_path.is_camera_path, camera_path.read_camera_path),
)
_CAMERA_WORDS = re.compile(r"transform_matrix|camera_angle|fl_x|poseId|projection_type")
"""A JSON file beside photos that has none of these is about something else."""
_LARGEST_TO_SNIFF = 1 << 26
_HEAD = 1 << 14
"""Bytes by which XML and CSV are told."""


class NoCameras(InputError):
    """A folder holds no camera file of any kind."""


def read_frames(path: Path, whole: bool = False) -> list[Frame]:
    """Read the cameras of a file or folder. With `whole`, one camera's stands for its folder."""
    if path.is_dir():
        return _from_folder(path)
    check_camera_file(path)
    data = read_bytes(path)
    is_text_model = path.suffix == ".txt" and (path.parent / "images.txt").exists()
    if path.stem.lower() in colmap.FILE_STEMS and (path.suffix == ".bin" or is_text_model):
        return colmap.read_colmap(path.parent, path.suffix)
    if data.startswith(b"\x93NUMPY") or path.name.lower() == llff.FILE_NAME:
        return llff.read_llff(path)
    text = decode_text(data[:_HEAD]).lstrip()
    if path.suffix.lower() in (".json", ".sfm") or text.startswith("{"):
        return _from_json(path, whole)
    if metashape.is_metashape(text):
        return metashape.read_metashape(path)
    if realitycapture.is_xmp(text):
        return realitycapture.read_xmps((whole and _xmps_in(path.parent)) or [path])
    if realitycapture.is_csv(text):
        return realitycapture.read_csv(path)
    if matrices.is_matrix_file(path):
        return matrices.read_matrices(matrices.matrix_files(path.parent) if whole else [path])
    if _is_middlebury(path):
        return matrices.read_middlebury(path)
    if "CAMERA_ID" in text[:500] and path.stem.lower() in colmap.FILE_STEMS:
        return colmap.read_colmap(path.parent, ".txt")  # It names the file that is missing.
    line = "" if "\0" in text or not text else ", line 1"
    raise InputError(f"{path}{line}: this is not a camera file that Patchloom reads. Give {KINDS}.")


def _from_json(path: Path, whole: bool) -> list[Frame]:
    document = read_json(path)
    if arkit.is_polycam(document):
        return arkit.read_polycam(arkit.find_polycam_files(path.parent) if whole else [path])
    read = next((read for is_kind, read in _JSON_READERS if is_kind(document)), read_transforms)
    return read(path, document)


def _is_middlebury(path: Path) -> bool:
    try:
        return path.stat().st_size < _LARGEST_TO_SNIFF and matrices.is_middlebury(read_lines(path))
    except (OSError, InputError):
        return False


def _sniff_json(path: Path) -> Any:
    try:
        return path.stat().st_size < _LARGEST_TO_SNIFF and json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None


def _holds_json_cameras(path: Path) -> bool:
    document = _sniff_json(path)
    is_transforms = isinstance(document, dict) and isinstance(document.get("frames"), list)
    return is_transforms or arkit.is_record3d(document)


def _read_largest_model(homes: list[Path]) -> list[Frame]:
    """COLMAP numbers the models that it could not join in the order in which it found them."""
    largest = homes[0]
    if homes[1:]:
        largest = max(homes, key=colmap.count_images)
        message = f"{largest}: this is the largest of {len(homes)} models, and the only one used."
        warnings.warn(message, InputWarning, stacklevel=2)
    return colmap.read_colmap(largest, colmap.model_suffix(largest) or "")


def _head(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return decode_text(file.read(_HEAD))
    except OSError:
        return ""


def _xmps_in(folder: Path) -> list[Path]:
    files = (file for file in list_folder(folder) if file.suffix.lower() == ".xmp")
    return [file for file in files if realitycapture.is_xmp(_head(file))]


def _is_from_other_program(path: Path) -> bool:
    if path.name.lower() == llff.FILE_NAME or path.suffix.lower() == ".sfm":
        return True
    return metashape.is_metashape(head := _head(path)) or realitycapture.is_csv(head)


def _from_folder(folder: Path) -> list[Frame]:
    files = [f for f in list_folder(folder) if f.suffix.lower() not in PICTURES and f.is_file()]
    for name in _USUAL_NAMES:
        for file in files:
            if file.name.lower() == name:
                return read_frames(file)
    for home in (folder / name for name in _COLMAP_FOLDERS):
        numbered = [entry for entry in list_folder(home) if entry.name.isdecimal()]
        for candidates in ([home], numbered) if home == folder else (numbered, [home]):
            if homes := list(filter(colmap.model_suffix, candidates)):
                return _read_largest_model(homes)
    for home in (folder, folder / "opensfm"):
        if (home / opensfm.FILE_NAME).is_file():
            return read_frames(home / opensfm.FILE_NAME)
    if (some := arkit.find_polycam_files(folder)) and arkit.is_polycam(_sniff_json(some[0])):
        return arkit.read_polycam(some)
    found = [file for file in files if _holds_json_cameras(file) or _is_middlebury(file)]
    found = found or list(filter(_is_from_other_program, files))
    if len(found) > 1:
        raise InputError(
            f"{folder}: both {found[0].name} and {found[1].name} hold cameras. Name one of them."
        )
    if found:
        return read_frames(found[0])
    for home in (folder, *(entry for entry in list_folder(folder) if entry.is_dir())):
        if len(some := matrices.matrix_files(home)) > (home != folder):
            return matrices.read_matrices(some)
    if xmps := _xmps_in(photos_alone(folder)[0]) or _xmps_in(folder):
        return realitycapture.read_xmps(xmps)
    # What is left of a damaged camera file says more than that there is none.
    for home in (folder / name / inner for name in _COLMAP_FOLDERS for inner in ("0", ".")):
        for file in list_folder(home):
            if file.name in ("cameras.bin", "images.bin", "cameras.txt", "images.txt"):
                return colmap.read_colmap(home, file.suffix)
    last = [f for f in files if f.name.lower().endswith((".json", "_par.txt"))]
    if photos_alone(folder)[1]:
        last = [f for f in last if f.suffix == ".txt" or _CAMERA_WORDS.search(_head(f))]
    if len(last) == 1:
        return read_frames(last[0])
    raise NoCameras(f"{folder}: the folder has no camera file. Patchloom reads {KINDS}.")
