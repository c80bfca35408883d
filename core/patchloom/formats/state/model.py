"""The model file: a .npz of plain arrays, described in docs/formats.md."""

import dataclasses
import json
import math
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.atomic import atomic_write
from patchloom.formats.files import PathLike, unreadable
from patchloom.formats.npy import READ_ERRORS
from patchloom.freeview.model import Model, Photo, Surface
from patchloom.geometry.camera import Camera
from patchloom.geometry.splats.cloud import (
    COLOUR,
    LOG_SCALES,
    LOGIT,
    PLACE,
    ROTATION,
    Splats,
    row_length,
)
from patchloom.geometry.voxels.gloss import Gloss
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.volume import EMPTY, SOLID, Volume
from patchloom.limits import TooLarge, require_memory

FORMAT = "patchloom-model"
VERSION = 4

_MAX_GRID_SIDE = 1100
_MAX_GLOSS_SIDE = 256
_SPLAT_COLUMNS = np.r_[PLACE, LOGIT, LOG_SCALES, ROTATION, COLOUR]
_MOST_LOG_SCALE = 40
_DENSE = ("values", "splats")
_CAMERA_KEYS = ("name", "focal", "centre", "orthographic")


class _NewerFormat(Exception):
    pass


def save_model(path: PathLike, model: Model) -> None:
    """Write a model. The file appears whole or not at all.

    Parameters
    ----------
    path : path-like
        A .npz file.
    model : Model
        Its photos are stored too.

    Examples
    --------
    >>> save_model("copy.npz", load_model("model.npz"))
    """
    with atomic_write(Path(path)) as file:
        write_model(file, model)


def load_model(path: PathLike) -> Model:
    """Read a model written by this or any earlier release.

    Parameters
    ----------
    path : path-like
        A .npz file from `save_model` or `patchloom carve`.

    Returns
    -------
    Model
        It gives the views that it gave before it was saved.

    Examples
    --------
    >>> load_model("model.npz").photos[0].pixels.dtype
    dtype('uint8')
    """
    try:
        with Path(path).open("rb") as file:
            return read_model(file, str(path))
    except OSError as error:
        raise unreadable(Path(path), error) from error


def write_model(file: BinaryIO, model: Model) -> None:
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "method": model.method,
        "grid": _grid_entry(model.volume.grid),
        "peak": model.peak,
        "offset": model.offset,
        "ground": model.ground,
    }
    arrays = {
        "stored": np.packbits(model.volume.stored),
        "values": model.volume.values.astype("<f2"),
    }
    if gloss := model.volume.gloss:
        header["gloss"] = _grid_entry(gloss.grid)
        arrays["gloss_nodes"] = gloss.nodes.astype("<u4")
        arrays["gloss_values"] = gloss.values.astype("<f2")
    if model.splats:
        arrays["splats"] = model.splats.rows[:, _SPLAT_COLUMNS].astype("<f4")
    if model.surface:
        arrays["surface_points"] = model.surface.points.astype("<f4")
        arrays["surface_faces"] = model.surface.faces.astype("<i4")
    for group, photos in (("photos", model.photos), ("infills", model.infills)):
        header[group] = [
            {key: getattr(photo.camera, key) for key in _CAMERA_KEYS}
            | {"pose": photo.camera.pose.tolist()}
            | ({"full_size": photo.full_size} if photo.full_size else {})
            for photo in photos
        ]
        arrays |= {f"{group}_{number}": photo.pixels for number, photo in enumerate(photos)}
    text = json.dumps(header, default=lambda value: value.tolist())  # NumPy's scalars and arrays.
    # As `numpy.savez_compressed`, but at a level that is several times faster, and with no dates.
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in {"header": np.frombuffer(text.encode(), np.uint8), **arrays}.items():
            # Deflating the voxels would take longer than all else, and save a seventh.
            archive.compression = zipfile.ZIP_STORED if name in _DENSE else zipfile.ZIP_DEFLATED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _grid_entry(grid: Grid) -> dict[str, Any]:
    return {"origin": grid.origin.tolist(), "spacing": grid.spacing, "shape": grid.shape}


def read_model(file: BinaryIO, name: str) -> Model:
    """Read a model from an open file, which messages call `name`."""
    try:
        if not zipfile.is_zipfile(file):
            raise ValueError("it is not a whole .npz archive")
        file.seek(0)
        with np.load(file, allow_pickle=False) as arrays:
            size = sum(member.file_size for member in arrays.zip.infolist())
            require_memory(size, f"{name}: the model", "Carve it at a lower resolution.")
            return _parse(arrays)
    except TooLarge:
        raise
    except _NewerFormat as error:
        raise InputError(
            f"{name}: the model has format {error}, and this Patchloom reads up to {VERSION}. "
            "Update Patchloom."
        ) from error
    except READ_ERRORS as error:
        cause = error.args[0] if error.args else type(error).__name__
        raise InputError(
            f"{name}: this is a damaged model, or no model at all ({cause}). Carve it again."
        ) from error


def _parse(arrays: Any) -> Model:
    header = json.loads(arrays["header"].tobytes())
    if header["format"] != FORMAT:
        raise ValueError(f"its format is {header['format']!r}")
    if header["version"] > VERSION:
        raise _NewerFormat(header["version"])
    photos, infills = (
        tuple(_photo(entry, arrays[f"{group}_{n}"]) for n, entry in enumerate(header[group]))
        for group in ("photos", "infills")
    )
    if not photos:
        raise ValueError("it holds no photos")
    peak = header.get("peak")
    photos = tuple(dataclasses.replace(photo, peak=peak and float(peak)) for photo in photos)
    x, y, z = map(float, header.get("offset", (0, 0, 0)))
    return Model(
        str(header["method"]),
        photos,
        _volume(header, arrays),
        infills,
        (x, y, z),
        _ground(header.get("ground")),
        _surface(arrays) if "surface_points" in arrays else None,
        _splats(arrays) if "splats" in arrays else None,
    )


def _splats(arrays: Any) -> Splats:
    stored = arrays["splats"]
    if (
        stored.shape[1:] != _SPLAT_COLUMNS.shape
        or not len(stored)
        or "surface_points" not in arrays
    ):
        raise ValueError("its splats are not whole")
    rows = np.zeros((len(stored), row_length(0)), np.float32)
    rows[:, _SPLAT_COLUMNS] = stored
    is_unit = np.allclose(np.linalg.norm(rows[:, ROTATION], axis=1), 1, atol=0.01)
    if not (
        np.isfinite(rows).all() and is_unit and np.abs(rows[:, LOG_SCALES]).max() < _MOST_LOG_SCALE
    ):
        raise ValueError("its splats are out of range")
    return Splats(rows)


def _ground(entry: list[float] | None) -> tuple[float, ...] | None:
    if entry is None:
        return None
    x, y, z, offset = map(float, entry)
    if not (math.isclose(math.hypot(x, y, z), 1, rel_tol=1e-3) and math.isfinite(offset)):
        raise ValueError("its ground is no plane")
    return x, y, z, offset


def _surface(arrays: Any) -> Surface:
    points = np.ascontiguousarray(arrays["surface_points"], np.float32)
    faces = np.ascontiguousarray(arrays["surface_faces"], np.int32)
    has_shape = points.shape[1:] == faces.shape[1:] == (3,) and len(faces)
    if not (has_shape and np.isfinite(points).all() and np.ptp(points, axis=0).all()):
        raise ValueError("its surface has no shape")
    is_whole = np.array_equal(np.unique(faces), np.arange(len(points)))
    if len(faces) % 2 or not is_whole:
        raise ValueError("its surface's faces do not fit its points")
    return Surface(points, faces)


def _photo(entry: dict[str, Any], pixels: np.ndarray) -> Photo:
    (fx, fy), (cx, cy) = (map(float, entry[key]) for key in ("focal", "centre"))
    camera = Camera(
        width=pixels.shape[1],
        height=pixels.shape[0],
        focal=(fx, fy),
        centre=(cx, cy),
        pose=entry["pose"],
        orthographic=bool(entry["orthographic"]),
        name=str(entry["name"]),
    )
    width, height = map(int, entry.get("full_size", (0, 0)))
    photo = Photo(camera, np.ascontiguousarray(pixels), (width, height) if width else None)
    if not pixels[..., 3].any():
        raise ValueError(f"the photo {camera.name} is empty")
    return photo


def _grid(entry: dict[str, Any]) -> Grid:
    origin = np.array(entry["origin"], np.float64).reshape(3)
    spacing = float(entry["spacing"])
    shape = tuple(map(int, entry["shape"]))
    if len(shape) != 3 or not all(2 <= side <= _MAX_GRID_SIDE for side in shape):
        raise ValueError(f"its grid has the shape {shape}")
    if not (np.isfinite(origin).all() and 0 < spacing < math.inf):
        raise ValueError("its grid has no place or size")
    return Grid(origin, spacing, shape)


def _gloss(grid: Grid, arrays: Any) -> Gloss:
    nodes = arrays["gloss_nodes"].astype(np.int64)
    values = np.ascontiguousarray(arrays["gloss_values"], np.float32)
    is_inside = ((nodes >= 0) & (nodes < math.prod(grid.shape))).all()
    if nodes.ndim != 1 or values.shape != (len(nodes), 3, 8) or not is_inside:
        raise ValueError("its harmonics do not fit their grid")
    if max(grid.shape) > _MAX_GLOSS_SIDE or not np.isfinite(values).all():
        raise ValueError("its harmonics are out of range")
    return Gloss(grid, nodes, values)


def _volume(header: dict[str, Any], arrays: Any) -> Volume:
    """Check everything that the kernels take on trust."""
    grid = _grid(header["grid"])
    shape = grid.shape
    stored = np.unpackbits(arrays["stored"])
    voxels = np.flatnonzero(stored[: math.prod(shape)].view(bool))
    values = np.ascontiguousarray(arrays["values"], np.float32)
    if not 0 <= len(stored) - math.prod(shape) < 8 or values.shape != (len(voxels), 4):
        raise ValueError("its voxels do not fit its grid")
    if not (len(values) and values.min() >= EMPTY and values.max() <= SOLID):
        raise ValueError("its voxels are missing or out of range")
    gloss = _gloss(_grid(header["gloss"]), arrays) if "gloss" in header else None
    return Volume(grid, voxels, values, gloss)
