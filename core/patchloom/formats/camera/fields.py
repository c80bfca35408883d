"""What the readers of other programs' camera files share."""

import contextlib
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.formats.capture.discovery import find_image, picture_folder
from patchloom.formats.files import read_text


def read_xml(path: Path) -> ElementTree.Element:
    text = read_text(path)
    if "<!ENTITY" in text:
        raise InputError(f"{path}: the XML defines entities, which no camera file does.")
    blank = len(re.findall(r"\r\n?|\n", text[: len(text) - len(text.lstrip())]))
    try:
        return ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text.lstrip()))
    except (ElementTree.ParseError, ValueError) as error:
        line = blank + getattr(error, "position", (1,))[0]
        raise InputError(
            f"{path}, line {line}: this is not valid XML. Is the file damaged or cut off?"
        ) from error


def numbers(value: Any, count: int, what: str) -> np.ndarray:
    """Convert a text or a list to exactly `count` finite numbers. Use it inside `reading`."""
    try:
        found = np.array(value.split() if isinstance(value, str) else value, np.float64).ravel()
    except (TypeError, ValueError, OverflowError):
        found = np.empty(0)
    if len(found) != count or not (np.abs(found) < 1e100).all():
        raise ValueError(f"{what} must be {'a number' if count == 1 else f'{count} numbers'}")
    return found


def number(value: Any, what: str) -> float:
    return float(numbers(value, 1, what)[0])


@contextlib.contextmanager
def reading(path: Path, place: str) -> Iterator[None]:
    """Turn a missing or malformed field into an error that says where it is."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}, {place}: {error} is missing. Export it again.") from error
    except np.linalg.LinAlgError as error:
        raise InputError(f"{path}, {place}: its pose is not a rotation and a place.") from error
    except (ValueError, TypeError, AttributeError, IndexError, ArithmeticError) as error:
        raise InputError(f"{path}, {place}: {error}. Is the file damaged?") from error


def locate_photos(source: Path, names: Sequence[str], levels: int = 2) -> list[Path]:
    """Find photos that a file names by a label, or by a path that may be another machine's."""
    paths = [PurePosixPath(name.strip().replace("\\", "/").replace("\0", "")) for name in names]
    plain = [path.name for path in paths]
    if len(set(plain)) < len(plain):  # A rig's cameras each have a folder.
        plain = ["/".join(path.parts[-2:]) for path in paths]
    folder = picture_folder(source.parent, plain, levels)
    return [
        find_image(source.parent / path) or find_image(folder / name) or folder / name
        for path, name in zip(paths, plain, strict=True)
    ]


def report_unplaced(source: Path, placed: int, unplaced: Sequence[str], program: str) -> None:
    if not placed:
        raise InputError(f"{source}: there are no cameras; {program} has aligned no photo.")
    if unplaced:
        message = f"{source}: {program} has not aligned {len(unplaced)} of the photos"
        warnings.warn(f"{message}, {unplaced[0]} among them.", InputWarning, stacklevel=3)


def to_camera(rotation: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Return 3×4, for a rotation from the world to the camera."""
    return np.column_stack([rotation, -rotation @ position])
