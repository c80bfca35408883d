"""Reading text as people save it, and finding files as other systems spell them."""

import contextlib
import functools
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote

from patchloom.errors import InputError

if TYPE_CHECKING:
    import numpy as np

PathLike = str | os.PathLike[str]

_ANY_TEXT = 10.0
"""`charset_normalizer` would reject numbers and signs as too messy, at its usual threshold."""
_INDEXED_FOLDERS = 64
"""More than are searched for one photo."""


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path))


class Line(NamedTuple):
    path: Path
    number: int
    text: str

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def expected(self, what: str) -> InputError:
        return self.error(f"this line should hold {what}. Is the file damaged or cut off?")


def read_lines(path: Path) -> list[Line]:
    """Return the lines that are neither blank nor comments, stripped."""
    lines = re.split(r"\r\n?|\n", read_text(path))
    numbered = (Line(path, number, text.strip()) for number, text in enumerate(lines, 1))
    return [line for line in numbered if line.text and not line.text.startswith("#")]


def parse_numbers(words: Sequence[str], count: int, line: Line, what: str) -> "np.ndarray":
    """Convert exactly `count` finite numbers, or say that the line should hold `what`."""
    import numpy as np

    try:
        values = np.array([float(word) for word in words])
    except ValueError:
        raise line.expected(what) from None
    if len(values) != count or not (np.abs(values) < 1e100).all():
        raise line.expected(what)
    return values


def decode_text(data: bytes) -> str:
    """Return what is no text as NUL, which no text format allows."""
    from charset_normalizer import from_bytes

    # Left to choose among all, it misreads a few in a hundred names that are not English.
    encodings = (
        ["utf_16", "utf_16_le", "utf_16_be", "utf_32"] if b"\0" in data[:4] else ["utf_8", "cp1252"]
    )
    matches = from_bytes(data, cp_isolation=encodings, threshold=_ANY_TEXT)
    return str(max(matches, key=lambda match: match.bom or match.encoding == "utf_8", default="\0"))


def _normalize_name(name: str) -> str:
    """Take out of a name its encoding, its case, and whether its accents are composed."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", decode_text(name.encode("utf-8", "surrogateescape")))
    return name.casefold()


def find_file(path: Path, suffixes: Sequence[str] = ("",)) -> Path | None:
    """Find a file with one of these suffixes added, though another system spelt its path."""
    # OSError: a name too long to exist, or in a folder that is closed to us.
    with contextlib.suppress(OSError, ValueError):
        for suffix in suffixes:
            if (file := Path(f"{path}{suffix}")).is_file():
                return file
        matches = _matching_entries(path.parent, [path.name + suffix for suffix in suffixes])
        return next((file for file in matches if file.is_file()), None)
    return None


def _matching_entries(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    is_found = folder.is_dir() or folder == folder.parent
    for home in [folder] if is_found else _matching_entries(folder.parent, [folder.name]):
        yield from find_entries(home, names)


def find_entries(folder: Path, names: Sequence[str]) -> list[Path]:
    """Return a folder's entries with these names, however they are spelt."""
    try:
        index = _index_folder(folder.absolute(), folder.stat().st_mtime_ns)
    except (OSError, ValueError):
        return []
    wanted = set(map(_normalize_name, names))
    return sorted(folder / entry for name in wanted for entry in index.get(name, ()))


@functools.lru_cache(_INDEXED_FOLDERS)
def _index_folder(folder: Path, changed: int) -> dict[str, list[str]]:
    """Listing a folder anew for each of its photos would take quadratic time."""
    index: dict[str, list[str]] = {}
    for entry in folder.iterdir():
        index.setdefault(_normalize_name(entry.name), []).append(entry.name)
    return index


def resolve_relative(owner: Path, name: str) -> Path:
    """Find a file that another names, perhaps as a URL, or as another machine spelt its path."""
    plain = name.strip().strip('"').replace("\\", "/")
    for text in (plain, unquote(plain)):
        for path in (owner.parent / text, owner.parent / PurePosixPath(text).name):
            if found := find_file(path):
                return found
    raise InputError(f"{owner}: the file that it needs, {name}, is missing. Put that beside it.")


def unreadable(path: Path, error: OSError) -> InputError:
    """Describe why the system would not open a file."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path}: there is no such file. Check the path.")
    return InputError(f"{path}: cannot be read ({error.strerror or error}).")
