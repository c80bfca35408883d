"""OpenSfM's reconstruction.json, which OpenDroneMap also writes."""

from pathlib import Path
from typing import Any

import numpy as np

from patchloom.formats.camera import fields
from patchloom.formats.camera.fields import number, numbers, reading
from patchloom.formats.camera.transforms_json import Frame, frame_of

FILE_NAME = "reconstruction.json"
_LENSES = ("perspective", "brown", "radial", "simple_radial", "fisheye", "fisheye_opencv")
_BENDS = ("k1", "k2", "k3", "k4", "p1", "p2")


def is_opensfm(document: Any) -> bool:
    is_list = isinstance(document, list) and bool(document)
    return is_list and all(isinstance(part, dict) and "shots" in part for part in document)


def read_opensfm(path: Path, document: list[dict[str, Any]]) -> list[Frame]:
    """Read the largest of its reconstructions."""
    from scipy.spatial.transform import Rotation  # Slow to import.

    with reading(path, "its shots"):
        largest = max(document, key=lambda part: len(part["shots"]))
        shots = dict(sorted(largest["shots"].items()))
        others = [name for part in document for name in part["shots"] if name not in shots]
    fields.report_unplaced(path, len(shots), others, "OpenSfM")
    photos = fields.locate_photos(path, list(shots), levels=3)
    frames = []
    for count, (name, shot) in enumerate(shots.items()):
        with reading(path, place := f"shot {name}"):
            rotation = Rotation.from_rotvec(numbers(shot["rotation"], 3, "rotation")).as_matrix()
            to_camera = np.column_stack([rotation, numbers(shot["translation"], 3, "translation")])
            entries = _lens(largest["cameras"][shot["camera"]]) | {"file_path": photos[count]}
            frames.append(frame_of(path, count, place, to_camera, entries, as_stored=True))
    return frames


def _lens(lens: dict[str, Any]) -> dict[str, Any]:
    """Its lengths are shares of the picture's longer side, and count from the middle."""
    if (kind := lens.get("projection_type", "perspective")) not in _LENSES:
        raise ValueError(f"the lens model {kind} is not supported; use {', '.join(_LENSES)}")
    size = np.array([number(lens[key], key) for key in ("width", "height")])
    fx, fy = (number(lens.get(f"focal_{a}", lens.get("focal")), "focal") * size.max() for a in "xy")
    cx, cy = size / 2 + size.max() * numbers([lens.get("c_x", 0), lens.get("c_y", 0)], 2, "c_x")
    entries = {"w": size[0], "h": size[1], "fl_x": fx, "fl_y": fy, "cx": cx, "cy": cy}
    bends = {key: number(lens.get(key, 0), key) for key in _BENDS}
    return entries | bends | {"is_fisheye": "fisheye" in kind}
