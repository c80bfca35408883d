"""Cameras as matrices: Middlebury's `*_par.txt`, and one 3×4 matrix per file."""

import re
import warnings
from pathlib import Path

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.formats.camera.transforms_json import Frame, frame_of
from patchloom.formats.capture.discovery import PICTURES, list_folder, picture_folder, pictures_in
from patchloom.formats.files import Line, parse_numbers, read_lines
from patchloom.geometry.camera import closest_point_to_rays

_CORNER = np.array([[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]])
"""These files put the first pixel's centre at (0, 0)."""
_LEAST_SPREAD = 0.03
"""Axes that spread less than about 10° do not tell on which side of the cameras they meet."""
_LARGEST_MATRIX_FILE = 8192
_FACING_AWAY = 0.9
"""The cosine from which a camera looks straight away from the origin."""


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def is_middlebury(lines: list[Line]) -> bool:
    """A count, which may be missing, and then a name with many numbers."""
    counted = bool(lines) and lines[0].text.isdecimal()
    words = lines[counted].text.split() if len(lines) > counted else []
    is_named = bool(words) and not _is_number(words[0]) and all(map(_is_number, words[-2:]))
    return is_named and (counted or len(words) > 21)


def read_middlebury(path: Path) -> list[Frame]:
    lines = read_lines(path)
    promised = int(lines.pop(0).text) if lines[0].text.isdecimal() else 0
    names = []
    matrices = []
    for line in lines:
        name, *words = line.text.rsplit(None, 21)
        values = parse_numbers(words, 21, line, "a picture's name, then K, R and t: 21 numbers")
        names.append(name.replace("\\", "/"))
        extrinsic = np.column_stack([values[9:18].reshape(3, 3), values[18:]])
        matrices.append(values[:9].reshape(3, 3) @ extrinsic)
    if len(lines) < promised:
        message = f"{path}: line 1 promises {promised} cameras, and {len(lines)} follow. Cut off?"
        warnings.warn(message, InputWarning, stacklevel=2)
    folder = picture_folder(path.parent, names, levels=2)
    return _frames(lines, matrices, [folder / name for name in names])


def _matrix_lines(lines: list[Line]) -> list[Line]:
    """Drop a header, such as CONTOUR, and the brackets and commas of printed matrices."""
    plain = [line._replace(text=re.sub(r"[][,;]", " ", line.text).strip()) for line in lines]
    plain = [line for line in plain if line.text]
    return plain[1:] if plain and not _is_number(plain[0].text.split()[0]) else plain


def is_matrix_file(path: Path) -> bool:
    """Tell whether a file holds a 3×4 matrix, or what a cut has left of one."""
    try:
        lines = (
            _matrix_lines(read_lines(path)) if path.stat().st_size < _LARGEST_MATRIX_FILE else []
        )
    except (OSError, InputError):
        return False
    words = [word for line in lines for word in line.text.split()]
    return bool(lines) and len(lines[0].text.split()) in (4, 12) and len(words) <= 12


def matrix_files(folder: Path) -> list[Path]:
    """Return a folder's matrices, and the files named like them, which may be damaged ones."""
    files = [file for file in list_folder(folder) if file.suffix.lower() not in PICTURES]

    def pattern(file: Path) -> str:
        return re.sub("[0-9]+", "0", file.name)

    patterns = {pattern(file) for file in files if file.is_file() and is_matrix_file(file)}
    return [file for file in files if pattern(file) in patterns]


def read_matrices(files: list[Path]) -> list[Frame]:
    places = []
    matrices = []
    for file in files:
        lines = _matrix_lines(read_lines(file)) or [Line(file, 1, "")]
        words = [word for line in lines for word in line.text.split()]
        wrong = (line for line in lines if not all(map(_is_number, line.text.split())))
        place = next(wrong, lines[-1])
        matrices.append(parse_numbers(words, 12, place, "a 3×4 matrix: 12 numbers").reshape(3, 4))
        places.append(lines[0])
    stems = [file.stem for file in files]
    pictures = pictures_in(picture_folder(files[0].parent, stems, levels=2))
    by_number = {_last_number(picture.stem): picture for picture in pictures}
    by_number = by_number if len(by_number) == len(pictures) else {}
    by_name = {name: picture for picture in pictures for name in (picture.stem, picture.name)}
    folder = pictures[0].parent if pictures else files[0].parent
    found = [by_name.get(s) or by_number.get(_last_number(s)) or folder / s for s in stems]
    return _frames(places, matrices, found)


def _last_number(stem: str) -> str:
    found = re.findall("[0-9]+", stem)
    return found[-1].lstrip("0") if found else stem


def _frames(places: list[Line], matrices: list[np.ndarray], pictures: list[Path]) -> list[Frame]:
    for place, matrix in zip(places, matrices, strict=True):
        rows = matrix[:, :3] / np.maximum(np.abs(matrix[:, :3]).max(axis=1, keepdims=True), 1e-300)
        if np.linalg.matrix_rank(rows) < 3:
            raise place.error("this matrix is no perspective camera: its left 3×3 has no inverse.")
    scaled = np.array([_CORNER @ (m / np.abs(m[2, :3]).max()) for m in matrices])
    scaled /= np.linalg.norm(scaled[:, 2, :3], axis=1)[:, None, None]
    scaled *= np.sign(np.linalg.det(scaled[..., :3]))[:, None, None]
    scaled *= -1 if _is_mirrored(scaled) else 1
    return [
        _frame(*entry, number)
        for number, entry in enumerate(zip(places, scaled, pictures, strict=True))
    ]


def _is_mirrored(matrices: np.ndarray) -> bool:
    """A matrix does not say which way its camera faces, except in a right-handed world.

    So we take the world for one, and see whether the cameras then face away from their subject:
    the point where their axes meet, or else the origin.
    """
    positions = -np.linalg.solve(matrices[..., :3], matrices[..., 3:])[..., 0]
    axes = matrices[:, 2, :3]
    if np.linalg.eigvalsh(np.eye(3) - axes.T @ axes / len(axes))[0] > _LEAST_SPREAD:
        depths = np.sum((closest_point_to_rays(positions, axes) - positions) * axes, axis=1)
        return bool(np.mean(depths < 0) > 0.5)
    return bool(
        (np.sum(positions * axes, axis=1) > _FACING_AWAY * np.linalg.norm(positions, axis=1)).all()
    )


def _frame(place: Line, matrix: np.ndarray, picture: Path, number: int) -> Frame:
    """Take the focal lengths and the principal point out. Skew stays, as a shear of the pose."""
    across, down, axis = matrix[:, :3]
    cx = across @ axis
    cy = down @ axis
    fy = np.linalg.norm(down - cy * axis)
    fx = abs(np.linalg.det(matrix[:, :3])) / fy
    lens = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    entries = {"fl_x": fx, "fl_y": fy, "cx": cx, "cy": cy, "file_path": picture}
    return frame_of(
        place.path, number, f"line {place.number}", np.linalg.solve(lens, matrix), entries
    )
