"""Writing files whole or not at all, alone or as a set."""

import contextlib
import itertools
import os
import secrets
import shutil
import stat
import threading
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from patchloom.errors import InputError, InputWarning

_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH

_unfinished: set[Path] = set()
_renaming = threading.Lock()
_staged: ContextVar[dict[Path, Path] | None] = ContextVar("staged", default=None)
"""Inside `replace_together`: each finished temporary file, by the path that it is for."""


def _follow_links(path: Path) -> Path:
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def check_writable(path: Path) -> None:
    """Refuse an output path before the work is done, and leave nothing behind."""
    target = _follow_links(path)
    if target.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file.")
    if target.is_symlink() or (target.exists() and not target.is_file()):
        raise InputError(f"{path}: this is no ordinary file. Choose another name.")
    if target.exists() and not (target.stat().st_mode & _WRITE_BITS and os.access(target, os.W_OK)):
        raise InputError(f"{path}: this file is read-only. Choose another name, or unlock it.")
    folder = next((parent for parent in target.absolute().parents if parent.exists()), None)
    if folder is None:
        raise InputError(f"{path}: cannot be written, because there is no drive {path.anchor}")
    if not folder.is_dir():
        raise InputError(f"{path}: cannot be written, because {folder} is a file, not a folder.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written, because {folder} is read-only.")


@contextlib.contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Give a temporary name, whose file becomes `path` when the block ends without an error.

    A symbolic link is written through, and an old file's mode is kept.
    """
    check_writable(path)
    target = _follow_links(path)
    temporary = _name_temporary(target)
    with replace_together() as staged, _naming_failure(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        _unfinished.add(temporary)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            with contextlib.suppress(OSError):  # There is no old file, or the disk has no modes.
                shutil.copymode(target, temporary)
        except BaseException:
            _discard(temporary)
            raise
        staged[target] = temporary


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """As `atomic_path`, with the file open for writing."""
    with atomic_path(path) as temporary, temporary.open("xb") as file:
        yield file


@contextlib.contextmanager
def replace_together() -> Iterator[dict[Path, Path]]:
    """Hold back the files that this thread writes in the block, until all of them are whole."""
    if (staged := _staged.get()) is not None:
        yield staged
        return
    token = _staged.set(staged := {})
    try:
        yield staged
        if staged:
            with _renaming, _naming_failure(next(iter(staged))):
                _commit(staged)
    finally:
        _staged.reset(token)
        for temporary in staged.values():
            _discard(temporary)


def discard_unfinished() -> None:
    """Delete the temporary files, for whoever is about to end the process. No more are renamed."""
    _renaming.acquire()
    for temporary in list(_unfinished):
        _discard(temporary)


def _name_temporary(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(8)}.part")


def _discard(temporary: Path) -> None:
    with contextlib.suppress(OSError):
        temporary.unlink()
    _unfinished.discard(temporary)


@contextlib.contextmanager
def _naming_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error}).") from error


def _commit(staged: dict[Path, Path]) -> None:
    try:
        _rename_all(staged)
    except PermissionError as error:  # Windows replaces no file that another program has open.
        endings = (f"_new{number if number > 1 else ''}" for number in itertools.count(1))
        choices = ([path.with_stem(path.stem + ending) for path in staged] for ending in endings)
        others = next(paths for paths in choices if not any(map(os.path.lexists, paths)))
        _rename_all(dict(zip(others, staged.values(), strict=True)))
        message = (
            f"{', '.join(map(str, staged))} could not be replaced ({error.strerror}). Is it open "
            f"in another program? The result is kept as {', '.join(p.name for p in others)}."
        )
        warnings.warn(message, InputWarning, stacklevel=2)


def _rename_all(staged: dict[Path, Path]) -> None:
    """Old files are first moved aside, so that a failure can bring them all back."""
    *earlier, last = staged
    backups = {path: _name_temporary(path) for path in earlier if path.exists()}
    with contextlib.ExitStack() as undo:
        for source, target in (*backups.items(), *((staged[path], path) for path in earlier)):
            source.replace(target)
            undo.callback(target.replace, source)
        staged[last].replace(last)
        undo.pop_all()
    for backup in backups.values():
        _discard(backup)
