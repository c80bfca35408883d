"""The poses that iPhone apps export: Polycam's raw data, and Record3D's metadata.

Their cameras have OpenGL's axes, and their world has Y up.
"""

from pathlib import Path
from typing import Any

import numpy as np

from patchloom.formats.camera import fields
from patchloom.formats.camera.fields import number, numbers, reading
from patchloom.formats.camera.transforms_json import Frame, read_json
from patchloom.formats.capture.discovery import find_image, list_folder
from patchloom.geometry.axes import Z_UP_TO_Y_UP

_POLYCAM_KEYS = {"fl_x": "fx", "fl_y": "fy", "cx": "cx", "cy": "cy", "w": "width", "h": "height"}
_POLYCAM_FOLDERS = ("corrected_cameras", "cameras")
"""The better first. Each has its photos in a folder with `images` in place of `cameras`."""


def is_polycam(document: Any) -> bool:
    return isinstance(document, dict) and "t_00" in document


def find_polycam_files(folder: Path) -> list[Path]:
    """Return the first camera files that an export's folder may hold, one for each photo."""
    homes = (home / name for home in (folder / "keyframes", folder) for name in _POLYCAM_FOLDERS)
    lists = ([f for f in list_folder(home) if f.suffix == ".json"] for home in (*homes, folder))
    return next(filter(None, lists), [])


def read_polycam(files: list[Path]) -> list[Frame]:
    frames = []
    for count, file in enumerate(files):
        told = read_json(file)
        home = file.absolute().parent
        photo = home.with_name(home.name.replace("cameras", "images")) / file.stem
        with reading(file, "its camera"):
            pose = numbers([told[f"t_{r}{c}"] for r in range(3) for c in range(4)], 12, "t_00")
            entries = {ours: number(told[key], key) for ours, key in _POLYCAM_KEYS.items()}
        frames.append(_make_frame(file, count, pose.reshape(3, 4), entries, photo))
    return frames


def is_record3d(document: Any) -> bool:
    return isinstance(document, dict) and {"poses", "K"} <= document.keys()


def read_record3d(path: Path, document: dict[str, Any]) -> list[Frame]:
    from scipy.spatial.transform import Rotation  # Slow to import.

    folder = path.with_name("rgbd" if path.with_name("rgbd").is_dir() else "rgb")
    with reading(path, "its lists"):
        poses = list(document["poses"])
        shared = numbers(document["K"], 9, "K")[[0, 4, 6, 7]]  # It is listed column by column.
        lenses = list(document.get("perFrameIntrinsicCoeffs") or [shared] * len(poses))
    fields.report_unplaced(path, len(poses), (), "Record3D")
    frames = []
    for count, given in enumerate(poses):
        with reading(path, f"frame {count}"):
            values = numbers(given, 7, "a pose")
            pose = np.column_stack([Rotation.from_quat(values[:4]).as_matrix(), values[4:]])
            lens = numbers(lenses[count], 4, "its lens")
            entries = dict(zip(("fl_x", "fl_y", "cx", "cy"), lens, strict=True))
            entries |= {key: number(document[key], key) for key in "wh"}
        frames.append(_make_frame(path, count, pose, entries, folder / str(count)))
    return frames


def _make_frame(
    source: Path, count: int, pose: np.ndarray, lens: dict[str, Any], photo: Path
) -> Frame:
    placed = {"transform_matrix": Z_UP_TO_Y_UP.T @ pose, "file_path": find_image(photo) or photo}
    return Frame(source, count, lens | placed, f"frame {count}", as_stored=True)
