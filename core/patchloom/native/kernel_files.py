"""Compiled kernels on disk: one file for each line of `signatures`, which processes may share.

A kernel depends on the files that it calls into, so each is stamped with a hash of all our source.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.registry import cpu_target

from patchloom.native import cache

_LONGEST_WAIT = 60
"""Seconds after which a process that holds a kernel's lock is taken to be suspended."""


@functools.cache
def _stamp() -> bytes:
    root = Path(__file__).parents[1]
    total = hashlib.sha256(numba.__version__.encode())
    for file in sorted(root.rglob("*.py")):
        total.update(file.relative_to(root).as_posix().encode() + file.read_bytes())
    return total.digest()


@functools.cache
def _folder(chosen: str | None) -> Path:
    usual = numba.config.CACHE_DIR  # Put back, since it also holds for other people's kernels.
    numba.config.CACHE_DIR = chosen or usual
    try:
        return Path(caching.FunctionCache(load).cache_path)
    finally:
        numba.config.CACHE_DIR = usual


def _path(line: str) -> Path:
    processor = cpu_target.target_context.codegen().magic_tuple()
    key = repr((line, processor, sys.version_info[:2], numba.config.BOUNDSCHECK))
    name = line.partition(" ")[0].rpartition(".")[2]
    digest = hashlib.sha256(key.encode()).hexdigest()[:16]
    return _folder(cache.folder) / f"{name}-{digest}{cache.KERNEL_SUFFIX}"


def exists(line: str) -> bool:
    with contextlib.suppress(OSError), _path(line).open("rb") as file:
        return file.read(len(_stamp())) == _stamp()
    return False


def load(line: str) -> Any:
    """Return what was saved, or `None` if that is missing, outdated or cut short."""
    with contextlib.suppress(OSError, EOFError, pickle.PickleError), _path(line).open("rb") as file:
        if file.read(len(_stamp())) == _stamp():
            return pickle.load(file)
    return None


def save(line: str, compiled: Any) -> None:
    """A full disk is no error: the kernel is then compiled again on the next run."""
    path = _path(line)
    partial = path.with_stem(uuid.uuid4().hex)
    with contextlib.suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_stamp() + serialize.dumps(compiled))
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _is_held_by_another(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # Any other error means that this file system has no locks.
        return isinstance(error, BlockingIOError | PermissionError)
    return False


@contextlib.contextmanager
def locked(line: str, seconds: float = _LONGEST_WAIT) -> Iterator[bool]:
    """Keep other processes from compiling this kernel too. Yield false if one still is."""
    with contextlib.ExitStack() as stack:
        is_held = False
        with contextlib.suppress(OSError):
            descriptor = os.open(
                _path(line).with_suffix(cache.LOCK_SUFFIX), os.O_RDWR | os.O_CREAT, 0o666
            )
            stack.callback(os.close, descriptor)
            deadline = time.monotonic() + seconds
            while (is_held := _is_held_by_another(descriptor)) and time.monotonic() < deadline:
                time.sleep(0.02)
        yield not is_held
