"""Numbered files."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from patchloom.errors import InputError
from patchloom.formats.files import unreadable

_NUMBERED = re.compile(r"(.*?)([0-9]+)([^0-9]*)", re.DOTALL)


def list_numbered_files(path: Path, suffixes: Sequence[str]) -> dict[int, Path]:
    """Return, by number and in order, a file, a folder's files, or those of a name with `####`."""
    if path.is_file():
        return {0: path}
    if path.is_dir():
        files = [file for file in _list_files(path) if file.suffix.lower() in suffixes]
        if len(files) == 1:
            return {0: files[0]}
        found = [(file, _NUMBERED.fullmatch(file.stem)) for file in files]
    elif named := re.fullmatch(r"(.*?)(?:#+|%0?[0-9]*d)([^#]*)", path.name, re.DOTALL):
        pattern = re.compile(f"({re.escape(named[1])})([0-9]+)({re.escape(named[2])})")
        found = [(file, pattern.fullmatch(file.name)) for file in _list_files(path.parent)]
    else:
        raise unreadable(path, FileNotFoundError())
    return _in_order(path, [(int(match[2]), file) for file, match in found if match])


def siblings(file: Path) -> dict[int, Path]:
    """Return the sequence that a file belongs to."""
    match = _NUMBERED.fullmatch(file.stem)
    pattern = file.with_name(f"{match[1]}#{match[3]}{file.suffix}") if match else file
    return list_numbered_files(pattern, ())


def _list_files(folder: Path) -> list[Path]:
    try:
        return sorted(f for f in folder.iterdir() if f.is_file() and not f.name.startswith("."))
    except OSError as error:
        raise unreadable(folder, error) from error


def _in_order(path: Path, files: list[tuple[int, Path]]) -> dict[int, Path]:
    if not files:
        raise InputError(f"{path}: there are no numbered pictures here. Check the path.")
    pairs = list(pairwise(sorted(files)))
    step = min((later - earlier for (earlier, _), (later, _) in pairs), default=1)
    for (earlier, file), (later, following) in pairs:
        if later == earlier:
            raise InputError(
                f"{path}: {file.name} and {following.name} have the same number. "
                "Name one sequence, with #### for its numbers."
            )
        if later - earlier > step > 0:
            raise InputError(
                f"{path}: frame {earlier + step} is missing, between {file.name} and "
                f"{following.name}. Restore it, or split the shot there."
            )
    return dict(sorted(files))
