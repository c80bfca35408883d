"""Nerfstudio's camera_path.json, as its viewer saves it."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.formats.camera.fields import number, numbers, reading
from patchloom.formats.camera.transforms_json import Frame, read_json

_SCENE_FILE = "dataparser_transforms.json"


def is_camera_path(document: Any) -> bool:
    return isinstance(document, dict) and "camera_path" in document


def read_camera_path(path: Path, document: dict[str, Any]) -> list[Frame]:
    to_capture, scale = _read_normalization(path)
    frames = []
    with reading(path, "its settings"):
        if (kind := document.get("camera_type", "perspective")) != "perspective":
            raise InputError(f"{path}: the camera type {kind} is not supported; use perspective.")
        size = {"w": number(document["render_width"], "render_width")}
        size["h"] = number(document["render_height"], "render_height")
        cameras = list(document["camera_path"])
    if not cameras:
        raise InputError(f"{path}: there are no cameras. Add keyframes to the path.")
    for count, camera in enumerate(cameras):
        with reading(path, place := f"frame {count}"):
            pose = numbers(camera["camera_to_world"], 16, "camera_to_world").reshape(4, 4)
            pose[:3, 3] /= scale
            entries = {"y_fov": number(camera["fov"], "fov"), "transform_matrix": to_capture @ pose}
        frames.append(Frame(path, count, size | entries, place))
    return frames


def _read_normalization(path: Path) -> tuple[np.ndarray, float]:
    """Nerfstudio turns, centres and scales a capture. Return the way back, and that scale."""
    file = path.with_name(_SCENE_FILE)
    if not file.is_file():
        message = (
            f"{path}: its cameras are taken as they are. If Nerfstudio has centred and scaled the "
            f"scene, copy {_SCENE_FILE} from its run's folder to beside this file."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
        return np.eye(4), 1
    told = read_json(file)
    captures = (home / "transforms.json" for home in path.absolute().parents[:2])
    capture: Any = next((read_json(each) for each in captures if each.is_file()), {})
    with reading(file, "its transform"):
        # It starts from the world before the transform that the capture's poses have had.
        applied = _to_matrix(capture.get("applied_transform", np.eye(4)))
        return applied @ np.linalg.inv(_to_matrix(told["transform"])), number(
            told["scale"], "scale"
        )


def _to_matrix(rows: Any) -> np.ndarray:
    return np.vstack([numbers(rows[:3], 12, "a transform").reshape(3, 4), (0, 0, 0, 1)])
