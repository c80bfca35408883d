"""Temporary folders that do not outlive a killed process for long.

Each holds a lock that its process keeps. The next job deletes the folders whose lock is free.
"""

import contextlib
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

_PREFIX = "patchloom_scratch_"
_LOCK = ".lock"
_LOCKED = ".locked"
"""Written once the lock is held, so that a folder which is just being made is left alone."""

_open_folders: "weakref.WeakSet[Scratch]" = weakref.WeakSet()


class Scratch:
    """Its `path` lasts until `close`, the end of a `with` block, or its last reference."""

    def __init__(self, parent: Path | None = None) -> None:
        from filelock import FileLock

        sweep(parent)
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
        lock = FileLock(self.path / _LOCK, thread_local=False)
        self.close = weakref.finalize(self, _delete, self.path, lock)
        with contextlib.suppress(OSError, NotImplementedError):  # A disk without locks.
            lock.acquire(timeout=0)
            (self.path / _LOCKED).touch()
        _open_folders.add(self)

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *_: object) -> None:
        self.close()


def _delete(folder: Path, lock: Any) -> None:
    lock.release()
    shutil.rmtree(folder, ignore_errors=True)


def close_all() -> None:
    """Delete this process's folders, for whoever is about to end it without Python's clean-up."""
    for folder in list(_open_folders):
        folder.close()


def sweep(parent: Path | None = None) -> None:
    """Delete the folders of processes that have ended."""
    with contextlib.suppress(OSError):
        for folder in Path(parent or tempfile.gettempdir()).glob(f"{_PREFIX}*"):
            from filelock import FileLock

            with contextlib.suppress(OSError):  # It is in use, or another user's.
                if not folder.is_symlink() and (folder / _LOCKED).exists():
                    (lock := FileLock(folder / _LOCK)).acquire(timeout=0)
                    _delete(folder, lock)
