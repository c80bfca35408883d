"""Reading text as people save it, and writing files whole or not at all."""

import contextlib
import os
import re
import secrets
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, BinaryIO, NamedTuple
from urllib.parse import unquote

from patchloom.errors import InputError

if TYPE_CHECKING:
    import numpy as np

PathLike = str | os.PathLike[str]

_ANY_TEXT = 10.0
"""`charset_normalizer` would reject numbers and signs as too messy, at its usual threshold."""

unfinished_files: set[Path] = set()
"""The temporary files that are being written, for whoever must end the process at once."""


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
    wanted = set(map(_normalize_name, names))
    is_found = folder.is_dir() or folder == folder.parent
    for home in [folder] if is_found else _matching_entries(folder.parent, [folder.name]):
        if home.is_dir():
            yield from sorted(e for e in home.iterdir() if _normalize_name(e.name) in wanted)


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


def check_writable(path: Path) -> None:
    """Refuse an output path before the work is done, and leave nothing behind."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file.")
    folder = next((parent for parent in path.absolute().parents if parent.exists()), None)
    if folder is None:
        raise InputError(f"{path}: cannot be written, because there is no drive {path.anchor}")
    if not folder.is_dir():
        raise InputError(f"{path}: cannot be written, because {folder} is a file, not a folder.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written, because {folder} is read-only.")


@contextlib.contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Give a temporary name, whose file becomes `path` when the block ends without an error."""
    check_writable(path)
    temporary = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            unfinished_files.add(temporary)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
            unfinished_files.discard(temporary)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error}).") from error


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """As `atomic_path`, with the file open for writing."""
    with atomic_path(path) as temporary, temporary.open("xb") as file:
        yield file
