"""RealityCapture and RealityScan: an XMP file beside each photo, or a CSV of all cameras."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.camera import fields
from patchloom.formats.camera.fields import number, numbers, reading
from patchloom.formats.camera.transforms_json import Frame, frame_of
from patchloom.formats.capture.discovery import PICTURES
from patchloom.formats.files import find_file, read_text
from patchloom.formats.image.rgba import orientation_of, picture_size
from patchloom.geometry.fisheye import Fisheye
from patchloom.geometry.georeference import degrees_to_metres

_NAMESPACE = "capturingreality.com/ns/xcr"
_FILM_WIDTH = 36
"""Focal lengths are in millimetres on a film whose longer side is this."""
_MOST_SPREAD_IN_DEGREES = 0.05
"""Five kilometres, or else five centimetres."""
_LEAST_DEGREES_OVER_SPREAD = 200
"""No rig of a few centimetres stands so far from its own origin."""
_BENDS = ("k1", "k2", "k3", "k4", "t1", "t2")
_SYNONYMS = {"yaw": "heading", "z": "alt", "f_35mm": "f", "px_norm": "px", "py_norm": "py"}
_NEEDED = ("name", "x", "y", "alt", "heading", "pitch", "roll", "f")


def is_xmp(head: str) -> bool:
    """Other programs write XMP files too, and one without a pose is only a hint for aligning."""
    return _NAMESPACE in head and ":Rotation" in head


def read_xmps(files: Sequence[Path]) -> list[Frame]:
    photos = fields.locate_photos(files[0], [file.stem for file in files])
    frames = []
    for count, (file, photo, size) in enumerate(
        zip(files, photos, _sizes(files[0], photos), strict=True)
    ):
        told = {}
        for element in fields.read_xml(file).iter():
            for key, value in ((element.tag, element.text), *element.attrib.items()):
                if _NAMESPACE in key:
                    told[key.rpartition("}")[2]] = value
        with reading(file, "its camera"):
            rotation = numbers(told["Rotation"], 9, "Rotation").reshape(3, 3)
            to_camera = fields.to_camera(rotation, numbers(told["Position"], 3, "Position"))
            bends = numbers(told.get("DistortionCoeficients") or [0] * 6, 6, "the distortion")
            lens = dict(zip(_BENDS, bends.tolist(), strict=True))
            lens["f"] = number(told["FocalLength35mm"], "FocalLength35mm")
            for key, name in (("px", "PrincipalPointU"), ("py", "PrincipalPointV")):
                lens[key] = number(told.get(name, 0), name)
            entries = _entries(lens, size, told.get("DistortionModel") == "division")
            entries["fl_y"] *= number(told.get("AspectRatio", 1), "AspectRatio")
            entries["file_path"] = photo
            frames.append(frame_of(file, count, "its camera", to_camera, entries, as_stored=True))
    return frames


def _table(text: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Return the columns' names, and the numbered rows. A spreadsheet may have saved it."""
    lines = [(n, line) for n, line in enumerate(re.split(r"\r\n?|\n", text), 1) if line.strip()]
    for start, (_, line) in enumerate(lines[:10]):
        separator = max(",;\t", key=line.count)
        heads = [word.strip('#" \t').lower() for word in line.split(separator)]
        if set(_NEEDED) <= set(heads := [_SYNONYMS.get(head, head) for head in heads]):
            rows = [(n, line) for n, line in lines[start + 1 :] if line.strip(f"{separator} ")]
            parse = (next(csv.reader([line], delimiter=separator)) for _, line in rows)
            return heads, list(zip((n for n, _ in rows), parse, strict=True))
    return [], []


def is_csv(head: str) -> bool:
    return "\0" not in head and bool(_table(head)[0])


def read_csv(path: Path) -> list[Frame]:
    try:
        heads, rows = _table(read_text(path))
    except csv.Error as error:
        raise InputError(f"{path}: the table is damaged ({error}).") from error
    cells = {f"line {line}": dict(zip(heads, row, strict=False)) for line, row in rows}
    photos = dict(
        zip(
            cells,
            fields.locate_photos(path, [r.get("name", "") for r in cells.values()]),
            strict=True,
        )
    )
    # What a spreadsheet adds, such as a Total, is not named as photos are.
    places = [place for place in cells if photos[place].suffix.lower() in PICTURES] or list(cells)
    fields.report_unplaced(path, len(places), (), "RealityCapture")
    values = []
    for place in places:
        with reading(path, place):
            keys = (key for key in (*_NEEDED[1:], "px", "py", *_BENDS) if key in heads)
            values.append({key: number(cells[place][key].replace(",", "."), key) for key in keys})
    positions = np.array([[row["x"], row["y"], row["alt"]] for row in values])
    if _is_in_degrees(positions):
        positions = degrees_to_metres(positions)
    sizes = _sizes(path, [photos[place] for place in places])
    frames = []
    for count, (place, row) in enumerate(zip(places, values, strict=True)):
        with reading(path, place):
            turn = _turn(2, -row["heading"]) @ _turn(0, row["pitch"]) @ _turn(1, row["roll"])
            to_camera = fields.to_camera((turn * (1, -1, -1)).T, positions[count])
            entries = _entries(row, sizes[count], False) | {"file_path": photos[place]}
            frames.append(frame_of(path, count, place, to_camera, entries, as_stored=True))
    return frames


def _is_in_degrees(positions: np.ndarray) -> bool:
    """The file does not say. Longitudes and latitudes hardly differ, and are far from zero."""
    spread = np.ptp(positions[:, :2], axis=0).max()
    is_on_globe = (np.abs(positions[:, :2]) <= (180, 90)).all()
    is_far = np.abs(positions[0, :2]).max() > _LEAST_DEGREES_OVER_SPREAD * spread
    return bool(is_on_globe and is_far and 0 < spread < _MOST_SPREAD_IN_DEGREES)


def _turn(axis: int, degrees: float) -> np.ndarray:
    cos = math.cos(math.radians(degrees))
    sin = math.sin(math.radians(degrees))
    return np.roll([[1, 0, 0], [0, cos, -sin], [0, sin, cos]], axis, axis=(0, 1))


def _sizes(source: Path, photos: Sequence[Path]) -> list[tuple[int, int]]:
    """Return the sizes as stored, which these files do not tell. A missing photo gets another's."""
    sizes = {
        p: picture_size(p)[:: -1 if orientation_of(p) > 4 else 1]
        for p in photos
        if find_file(p) == p
    }
    if not sizes:
        raise InputError(
            f"{source}: its photos, such as {photos[0].name}, are missing. Put them beside it."
        )
    return [sizes.get(photo) or next(iter(sizes.values())) for photo in photos]  # type: ignore[misc]


def _entries(lens: dict[str, float], size: tuple[int, int], is_division: bool) -> dict[str, Any]:
    width, height = size
    focal = lens["f"] / _FILM_WIDTH * max(size)
    entries: dict[str, Any] = {"w": width, "h": height, "fl_x": focal, "fl_y": focal}
    entries["cx"] = width / 2 + lens.get("px", 0) * max(size)
    entries["cy"] = height / 2 + lens.get("py", 0) * max(size)
    if is_division and lens["k1"]:
        fisheye = Fisheye.from_division(lens["k1"], math.hypot(*size) / 2 / focal)
        return entries | fisheye._asdict() | {"is_fisheye": True}
    keys = ("k1", "k2", "k3", "k4", "p2", "p1")
    return entries | {ours: lens.get(theirs, 0) for ours, theirs in zip(keys, _BENDS, strict=True)}
