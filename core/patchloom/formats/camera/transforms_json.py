"""transforms.json, as NeRF, instant-ngp and Nerfstudio write it.

Every other camera file is read into the same keys.
"""

import dataclasses
import json
import math
import re
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.atomic import atomic_write
from patchloom.formats.capture.discovery import PICTURES, find_image
from patchloom.formats.files import read_bytes
from patchloom.geometry.camera import NO_DISTORTION, Camera, fold_k4
from patchloom.geometry.fisheye import Fisheye

_OPENGL_AXES = np.diag([1.0, -1.0, -1.0, 1.0])
"""The file's cameras look along -Z with +Y up. This matrix converts both ways."""
_DISTORTION_KEYS = ("k1", "k2", "p1", "p2", "k3")
_DIVISOR_KEYS = ("k4", "k5", "k6")
_LISTED_KEYS = ("k1", "k2", "k3", "k4", "p1", "p2")
"""The order of Nerfstudio's `distortion_params`."""
_LENSES = (
    *("OPENCV", "FULL_OPENCV", "PINHOLE", "SIMPLE_PINHOLE", "RADIAL", "SIMPLE_RADIAL"),
    *("ORTHOPHOTO", "OPENCV_FISHEYE"),
)
_INSTANT_NGP_LENSES = ("latlong", "equirectangular", "orthographic")
"""It names these by a key of their own."""
_AS_STORED = "ignore_exif_orientation"


@dataclasses.dataclass(frozen=True)
class Frame:
    """One entry of `frames`, with the file's own settings as its defaults."""

    source: Path
    number: int
    entries: dict[str, Any]
    place: str
    """Where in `source` it stands, such as "line 3"."""
    as_stored: bool = False
    """Whether the camera is known to ignore its photo's EXIF orientation."""

    @property
    def name(self) -> str:
        """The stem of `file_path`. A dot that starts no picture's suffix is part of it."""
        path = self.path("file_path")
        if path is None:
            return f"{self.number:04d}"
        return path.stem if path.suffix.lower() in PICTURES else path.name

    @property
    def size(self) -> tuple[int, int] | None:
        if self.entries.get("w") is None or self.entries.get("h") is None:
            return None
        return round(self._number("w")), round(self._number("h"))

    @property
    def depth_unit(self) -> float | None:
        """The length that a 1 in the depth map stands for, if the file says."""
        for key in ("depth_unit_scale_factor", "integer_depth_scale"):
            if self.entries.get(key) is not None:
                if self._number(key) <= 0:
                    raise self.error(f"{key} must be above zero.")
                return self._number(key)
        return None

    def path(self, key: str) -> Path | None:
        """Return the path under `key`, which is relative to the file."""
        text = self.entries.get(key)
        if text is None or text == "":
            return None
        if isinstance(text, Path):
            return text
        if not isinstance(text, str) or "\0" in text:
            raise self.error(f"{key} must be a path, not {text!r}.")
        return self.source.parent / PurePosixPath(text.strip().replace("\\", "/"))

    def file(self, key: str) -> Path | None:
        """Find the picture under `key`. A full path may be that on another machine."""
        path = self.path(key)
        if path is None:
            return None
        text = self.entries[key]
        is_full = isinstance(text, str) and re.match(r"\s*([A-Za-z]:)?[/\\]", text)
        tails = [Path(*path.parts[-count:]) for count in (3, 2, 1)] if is_full else []
        places = (path, *(self.source.parent / tail for tail in tails))
        return next(filter(None, map(find_image, places)), None)

    def required_file(self, key: str, what: str) -> Path:
        if self.path(key) is None:
            raise self.error(f"there is no {key}, so the camera has no {what}.")
        file = self.file(key)
        if file is None:
            raise self.error(
                f"the {what} {self.path(key)} is missing. Restore it or drop the frame."
            )
        return file

    def camera(self, width: int, height: int) -> Camera:
        """Return the camera, for a picture of the given size unless the frame states its own.

        For a `fisheye`, it is the pinhole camera that the picture is straightened to.
        """
        width, height = self.size or (width, height)
        lens = self._lens
        if lens not in _LENSES:
            raise self.error(f"the lens model {lens} is not supported; use {', '.join(_LENSES)}.")
        fx = self._focal("x", width)
        fy = self._focal("y", height)
        if fx is None and fy is None:
            raise self.error("there is no focal length. Give fl_x or camera_angle_x.")
        focal = (fy if fx is None else fx) or 0.0, (fx if fy is None else fy) or 0.0
        centre = self._number("cx", width / 2), self._number("cy", height / 2)
        distortion = tuple(self._number(key, 0.0) for key in _DISTORTION_KEYS)
        if lens == "FULL_OPENCV" and any(self._number(key, 0.0) for key in _DIVISOR_KEYS):
            distortion += tuple(self._number(key, 0.0) for key in _DIVISOR_KEYS)
        if self.fisheye:
            distortion = NO_DISTORTION
        pose = self._matrix() @ _OPENGL_AXES
        try:
            camera = Camera(
                width=width,
                height=height,
                focal=focal,
                centre=centre,
                pose=pose,
                orthographic=lens == "ORTHOPHOTO",
                distortion=distortion,
                name=self.name,
            )
        except InputError as error:
            raise self.error(str(error)) from error
        has_own_k4 = lens in ("FULL_OPENCV", "OPENCV_FISHEYE")
        return camera if has_own_k4 else fold_k4(camera, self._number("k4", 0))

    @property
    def _lens(self) -> str:
        if any(key.startswith("ftheta") for key in self.entries):
            return "ftheta"
        if kind := next((key for key in _INSTANT_NGP_LENSES if self.entries.get(key)), None):
            return kind
        if self.entries.get("is_fisheye"):
            return "OPENCV_FISHEYE"
        return str(self.entries.get("camera_model") or "OPENCV").strip().upper()

    @property
    def fisheye(self) -> Fisheye | None:
        if self._lens != "OPENCV_FISHEYE":
            return None
        return Fisheye(*(self._number(key, 0.0) for key in Fisheye._fields))

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}, {self.place}: {cause}")

    def _number(self, key: str, default: float = math.nan) -> float:
        value = self.entries.get(key)
        try:
            number = default if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise self.error(f"{key} must be a number, not {value!r}.")
        return number

    def _focal(self, axis: str, side: int) -> float | None:
        if self.entries.get(f"fl_{axis}") is not None:
            return self._number(f"fl_{axis}")
        key = f"camera_angle_{axis}"
        in_degrees = f"{axis}_fov"
        if self.entries.get(key) is not None:
            angle = self._number(key)
        elif self.entries.get(in_degrees) is not None:
            angle = math.radians(self._number(in_degrees))
        else:
            return None
        if not 0 < angle < math.pi:
            raise self.error(f"{key} is {angle}; give the field of view in radians.")
        return side / 2 / math.tan(angle / 2)

    def _matrix(self) -> np.ndarray:
        try:
            matrix = np.array(self.entries["transform_matrix"], dtype=np.float64).reshape(-1, 4)
        except (KeyError, TypeError, ValueError, OverflowError):
            matrix = np.empty((0, 4))
        if len(matrix) not in (3, 4) or not np.isfinite(matrix).all():
            raise self.error("transform_matrix must be 4×4 or 3×4 numbers.")
        return np.vstack([matrix, (0, 0, 0, 1)])[:4]


def frame_of(
    source: Path,
    number: int,
    place: str,
    to_camera: np.ndarray,
    entries: dict[str, Any],
    as_stored: bool = False,
) -> Frame:
    """Make a frame from the 3×4 matrix that takes the world to a camera in OpenCV's axes."""
    pose = np.linalg.inv(np.vstack([to_camera, (0, 0, 0, 1)])) @ _OPENGL_AXES
    return Frame(source, number, entries | {"transform_matrix": pose}, place, as_stored)


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_bytes(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not valid JSON ({error.msg}). "
            "Patchloom reads cameras from transforms.json."
        ) from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: this is not Unicode text. Save the file as UTF-8.") from error
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: the JSON holds a number that is too long.") from error
    except RecursionError as error:
        raise InputError(f"{path}: the JSON is nested too deeply to be a camera file.") from error


def read_transforms(path: Path, document: Any) -> list[Frame]:
    frames = document.get("frames") if isinstance(document, dict) else None
    if not (isinstance(frames, list) and frames and all(isinstance(f, dict) for f in frames)):
        raise InputError(f'{path}: there are no cameras. It needs a list "frames" of objects.')
    merged = (_merge_entries(document, frame) for frame in frames)
    return [
        Frame(path, n, each, f"frame {n}", each.get(_AS_STORED) is True)
        for n, each in enumerate(merged)
    ]


def _merge_entries(document: dict[str, Any], frame: dict[str, Any]) -> dict[str, Any]:
    stated = {key: value for key, value in frame.items() if value is not None}
    focal_keys = {"fl_x", "fl_y", "camera_angle_x", "camera_angle_y", "x_fov", "y_fov"}
    hidden = focal_keys if focal_keys & stated.keys() else set()
    merged = {key: value for key, value in document.items() if key not in hidden} | stated
    listed = merged.get("distortion_params")
    return merged | dict(
        zip(_LISTED_KEYS, listed if isinstance(listed, list) else (), strict=False)
    )


def camera_entries(
    camera: Camera, fisheye: Fisheye | None = None, as_stored: bool = False
) -> dict[str, Any]:
    """Return a frame's keys, but for its files."""
    lens = ("FULL_" if len(camera.distortion) > 5 else "") + "OPENCV"
    bends = dict(zip(_DISTORTION_KEYS + _DIVISOR_KEYS, camera.distortion, strict=False))
    if fisheye:
        lens = "OPENCV_FISHEYE"
        bends = fisheye._asdict()
    return {
        "camera_model": "ORTHOPHOTO" if camera.orthographic else lens,
        "w": camera.width,
        "h": camera.height,
        **dict(zip(("fl_x", "fl_y", "cx", "cy"), (*camera.focal, *camera.centre), strict=True)),
        **bends,
        **({_AS_STORED: True} if as_stored else {}),
        "transform_matrix": (camera.pose @ _OPENGL_AXES).tolist(),
    }


def write_frames(path: Path, frames: list[dict[str, Any]]) -> None:
    """Nerfstudio reads `camera_model` only at the top."""
    lenses = {frame["camera_model"] for frame in frames}
    top = {"camera_model": lenses.pop()} if len(lenses) == 1 else {}
    with atomic_write(path) as file:
        file.write(json.dumps(top | {"frames": frames}, indent=1).encode())


def write_transforms(path: Path, cameras: list[Camera], folder: str = "images") -> None:
    """Write cameras whose pictures are `<folder>/<name>.png` beside the file."""
    write_frames(
        path, [{"file_path": f"{folder}/{c.name}.png"} | camera_entries(c) for c in cameras]
    )
