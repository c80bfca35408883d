"""Telling camera files apart by their content."""

import json
from pathlib import Path

from patchloom.errors import InputError
from patchloom.formats.camera import colmap, llff, matrices, meshroom, metashape, realitycapture
from patchloom.formats.camera.transforms_json import Frame, read_json, read_transforms
from patchloom.formats.capture.discovery import PICTURES, list_folder, photos_alone
from patchloom.formats.files import decode_text, read_bytes, read_lines
from patchloom.limits import check_camera_file

KINDS = (
    "transforms.json, a COLMAP model in text or binary, Meshroom's .sfm, Metashape's XML, "
    "RealityCapture's XMP or CSV, LLFF's poses_bounds.npy, a Middlebury *_par.txt, "
    "or a folder of 3×4 matrices"
)
_USUAL_NAMES = ("transforms.json", "transforms_train.json")
_COLMAP_FOLDERS = (".", "0", "sparse/0", "sparse", "colmap/sparse/0", "colmap/sparse")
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
        document = read_json(path)
        read = meshroom.read_meshroom if meshroom.is_meshroom(document) else read_transforms
        return read(path, document)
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


def _is_middlebury(path: Path) -> bool:
    try:
        return path.stat().st_size < _LARGEST_TO_SNIFF and matrices.is_middlebury(read_lines(path))
    except (OSError, InputError):
        return False


def _is_transforms(path: Path) -> bool:
    try:
        document = path.stat().st_size < _LARGEST_TO_SNIFF and json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return isinstance(document, dict) and "frames" in document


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
        if suffix := colmap.model_suffix(home):
            return colmap.read_colmap(home, suffix)
    found = [file for file in files if _is_transforms(file) or _is_middlebury(file)]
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
    for home in (folder / name for name in _COLMAP_FOLDERS):
        for file in list_folder(home):
            if file.name in ("cameras.bin", "images.bin", "cameras.txt", "images.txt"):
                return colmap.read_colmap(home, file.suffix)
    if len(last := [f for f in files if f.name.lower().endswith((".json", "_par.txt"))]) == 1:
        return read_frames(last[0])
    raise NoCameras(f"{folder}: the folder has no camera file. Patchloom reads {KINDS}.")
