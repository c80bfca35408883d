"""COLMAP's sparse models, as text or binary. Only cameras and images are read."""

import contextlib
import re
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.formats.camera.transforms_json import Frame, frame_of
from patchloom.formats.capture.discovery import picture_folder
from patchloom.formats.files import (
    Line,
    decode_text,
    parse_numbers,
    read_bytes,
    read_lines,
    read_text,
)
from patchloom.limits import check_camera_file

FILE_STEMS = ("cameras", "images", "points3d", "rigs", "frames")

_MODELS = {
    "SIMPLE_PINHOLE": (0, "fl_x cx cy"),
    "PINHOLE": (1, "fl_x fl_y cx cy"),
    "SIMPLE_RADIAL": (2, "fl_x cx cy k1"),
    "RADIAL": (3, "fl_x cx cy k1 k2"),
    "OPENCV": (4, "fl_x fl_y cx cy k1 k2 p1 p2"),
    "FULL_OPENCV": (6, "fl_x fl_y cx cy k1 k2 p1 p2 k3 k4 k5 k6"),
    "OPENCV_FISHEYE": (5, "fl_x fl_y cx cy k1 k2 k3 k4"),
    "SIMPLE_RADIAL_FISHEYE": (8, "fl_x cx cy k1"),
    "RADIAL_FISHEYE": (9, "fl_x cx cy k1 k2"),
    "THIN_PRISM_FISHEYE": (10, "fl_x fl_y cx cy k1 k2 p1 p2 k3 k4 sx1 sy1"),
    "SIMPLE_FISHEYE": (14, "fl_x cx cy"),
    "FISHEYE": (15, "fl_x fl_y cx cy"),
}
"""Each lens model's number in binary files, and its parameters as keys of transforms.json."""
_UNSUPPORTED = {
    7: ("FOV", 5),
    11: ("RAD_TAN_THIN_PRISM_FISHEYE", 16),
    12: ("SIMPLE_DIVISION", 4),
    13: ("DIVISION", 5),
    16: ("EUCM", 6),
    17: ("EQUIRECTANGULAR", 2),
}
"""By number: the name, and how many parameters there are to skip."""
_NAMES = {number: name for name, (number, _) in _MODELS.items()}
_NUMBERS_ONLY = re.compile(r"[-+.0-9eE\s]+")
_POINT_BYTES = 24


class _Lens(NamedTuple):
    place: str
    model: str
    entries: dict[str, Any]


class _Image(NamedTuple):
    place: str
    pose: np.ndarray
    """A quaternion, w first, and a translation: world to camera."""
    lens: int
    name: str


def model_suffix(folder: Path) -> str | None:
    """Return `.bin` or `.txt` if a folder holds a model."""
    for suffix in (".bin", ".txt"):
        if all((folder / f"{stem}{suffix}").is_file() for stem in ("cameras", "images")):
            return suffix
    return None


def count_images(folder: Path) -> int:
    """Return how many pictures a model has registered, or 0 if that cannot be read."""
    with contextlib.suppress(OSError, InputError):
        if model_suffix(folder) == ".bin":
            with (folder / "images.bin").open("rb") as file:
                return int.from_bytes(file.read(8), "little")
        return sum(1 for _ in _text_images(folder / "images.txt"))
    return 0


def read_colmap(folder: Path, suffix: str) -> list[Frame]:
    lens_file = folder / f"cameras{suffix}"
    image_file = folder / f"images{suffix}"
    for file in (lens_file, image_file):
        check_camera_file(file)
    is_binary = suffix == ".bin"
    lenses = dict((_binary_lenses if is_binary else _text_lenses)(lens_file))
    images = list((_binary_images if is_binary else _text_images)(image_file))
    if not images:
        raise InputError(f"{image_file}: there are no cameras; COLMAP registered no picture.")
    images = sorted(
        (i._replace(name=i.name.replace("\\", "/")) for i in images), key=lambda i: i.name
    )
    pictures = picture_folder(folder, [image.name for image in images], levels=4)
    frames = []
    for number, image in enumerate(images):
        if image.lens not in lenses:
            raise InputError(
                f"{image_file}, {image.place}: its camera {image.lens} is not in {lens_file.name}. "
                "Is that file cut off?"
            )
        lens = lenses[image.lens]
        if lens.model not in _MODELS:
            raise _make_lens_error(f"{lens_file}, {lens.place}", lens.model)
        if not (np.isfinite(image.pose).all() and image.pose[:4].any()):
            raise InputError(
                f"{image_file}, {image.place}: its pose is not a rotation and a place."
            )
        to_camera = np.column_stack([_rotation(image.pose[:4]), image.pose[4:]])
        model = "OPENCV_FISHEYE" if "FISHEYE" in lens.model else lens.model
        entries = lens.entries | {"camera_model": model, "file_path": pictures / image.name}
        frames.append(frame_of(image_file, number, image.place, to_camera, entries, as_stored=True))
    return frames


def _make_lens_error(where: str, model: str) -> InputError:
    return InputError(
        f"{where}: the lens model {model} is not supported; Patchloom reads {', '.join(_MODELS)}. "
        "COLMAP's image_undistorter converts to PINHOLE."
    )


def _rotation(quaternion: np.ndarray) -> np.ndarray:
    from scipy.spatial.transform import Rotation  # Slow to import, and only COLMAP's files need it.

    return Rotation.from_quat(np.roll(quaternion, -1) / np.abs(quaternion).max()).as_matrix()


def _text_lenses(path: Path) -> Iterator[tuple[int, _Lens]]:
    for line in read_lines(path):
        first, model, *words = *line.text.split(), *([""] if len(line.text.split()) < 2 else [])
        number = parse_numbers([first], 1, line, "CAMERA_ID MODEL WIDTH HEIGHT PARAMS[]")[0]
        entries = {}
        if (model := model.upper()) in _MODELS:
            keys = ["w", "h", *_MODELS[model][1].split()]
            values = parse_numbers(words, len(keys), line, f"{model} and then {' '.join(keys)}")
            entries = dict(zip(keys, values, strict=True))
        elif not words:
            raise line.expected("CAMERA_ID MODEL WIDTH HEIGHT PARAMS[]")
        yield int(number), _Lens(f"line {line.number}", model, entries)


def _text_images(path: Path) -> Iterator[_Image]:
    """A line of 2D points follows each image, but it may be blank, and blank lines get lost."""
    layout = "IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME"
    count = 0
    after_image = False
    lines = read_lines(path)
    previous = 0
    for line in lines:
        words = line.text.split()
        # A name may be numbers, as in "shot 1" or "2024 07", but then it does not follow an image.
        is_numeric = _NUMBERS_ONLY.fullmatch(line.text) and len(words) != 10
        if after_image and is_numeric and (len(words) % 3 == 0 or line.number == previous + 1):
            if len(words) % 3:
                raise line.expected("X Y POINT3D_ID for each point")
            after_image = False
            continue
        if len(words) < 10:
            raise line.expected("X Y POINT3D_ID for each point" if after_image else layout)
        previous = line.number
        values = parse_numbers(words[:9], 9, line, layout)
        yield _Image(
            f"line {line.number}", values[1:8], int(values[8]), line.text.split(None, 9)[9]
        )
        count = count + 1
        after_image = True
    text = read_text(path)
    promised = re.search(r"Number of images: ([0-9]{1,9})", text[:1000])
    if lines and promised and count < int(promised[1]):
        shortfall = f"the header promises {promised[1]} images, and {count} follow."
        if not text.endswith(("\n", "\r")) and after_image and "." not in lines[-1].text[-5:]:
            raise Line(path, lines[-1].number, "").error(f"the file is cut off: {shortfall}")
        warnings.warn(f"{path}: {shortfall} Is it cut off?", InputWarning, stacklevel=2)


class _Cursor:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.data = read_bytes(path)
        self.at = 0

    def skip(self, size: int) -> None:
        if not 0 <= size <= len(self.data) - self.at:
            raise InputError(
                f"{self.path}: the file is cut off after {len(self.data)} bytes, or it is not "
                "COLMAP's. Export the model again, as binary or as text."
            )
        self.at += size

    def take(self, layout: str) -> tuple[Any, ...]:
        start = self.at
        self.skip(struct.calcsize(layout))
        return struct.unpack_from(layout, self.data, start)

    def text(self) -> str:
        start = self.at
        self.skip(self.data.find(b"\0", start) - start + 1 or -1)
        return decode_text(self.data[start : self.at - 1])


def _binary_lenses(path: Path) -> Iterator[tuple[int, _Lens]]:
    cursor = _Cursor(path)
    for _ in range(cursor.take("<Q")[0]):
        number, kind, width, height = cursor.take("<IiQQ")
        if kind in _UNSUPPORTED:
            model, parameter_count = _UNSUPPORTED[kind]
            cursor.skip(8 * parameter_count)
            yield number, _Lens(f"camera {number}", model, {})
            continue
        if kind not in _NAMES:  # Its length is unknown, so nothing after it can be read.
            raise _make_lens_error(f"{path}, camera {number}", f"number {kind}")
        model = _NAMES[kind]
        keys = _MODELS[model][1].split()
        entries = dict(zip(keys, cursor.take(f"<{len(keys)}d"), strict=True))
        yield number, _Lens(f"camera {number}", model, entries | {"w": width, "h": height})


def _binary_images(path: Path) -> Iterator[_Image]:
    cursor = _Cursor(path)
    for _ in range(cursor.take("<Q")[0]):
        number, *pose, lens = cursor.take("<I7dI")
        name = cursor.text()
        cursor.skip(_POINT_BYTES * cursor.take("<Q")[0])
        yield _Image(f"image {number}", np.array(pose), lens, name)
