"""Compiled kernels on disk, where several processes may share them.

Numba writes and reads the files. Its cache misses an edit to a function that a kernel calls in
another file, so our folder is named by a hash of all source that a kernel can import. Two processes
that save at once can mix its index up, and it runs damaged code, so each kernel and signature has
a folder of its own, with a lock and a checksum.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

folder: str | None = None
"""The add-on's choice. It wins over `NUMBA_CACHE_DIR`."""

_PACKAGE = Path(__file__).parents[1]
_ABOVE_KERNELS = ("cli", "runner", "tools")
"""The packages that no kernel's module may import."""
_DIGITS = 12
_VERSIONS = "patchloom-" + "[0-9a-f]" * _DIGITS
"""Matches the folder of each version of the source."""
_CHECKSUM = "checksum"
_STALE_SECONDS = 30 * 24 * 3600
"""Another version's folder is deleted once nothing has been compiled into it for this long."""


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGITS]


@functools.cache
def _hash_source() -> str:
    import llvmlite.binding
    import numba

    settings = [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "BOUNDSCHECK")]
    processor = llvmlite.binding.get_host_cpu_features().flatten()
    build = repr((_PACKAGE, numba.__version__, sys.version_info[:2], processor, settings))
    files = sorted(_PACKAGE.rglob("*.py"))
    sources = [
        f.read_bytes() for f in files if f.relative_to(_PACKAGE).parts[0] not in _ABOVE_KERNELS
    ]
    return _hash(b"".join([os.fsencode(build), *sources]))


def _find_root() -> Path:
    if chosen := folder or os.environ.get("NUMBA_CACHE_DIR"):
        root = Path(chosen).absolute()
    elif os.access(_PACKAGE, os.W_OK):
        root = _PACKAGE / "__pycache__"
    else:
        root = Path(os.environ.get("XDG_CACHE_HOME", "~/.cache")).expanduser()
    # Numba's names are long, and Windows needs this prefix for a path of over 260 characters.
    return Path(rf"\\?\{root.resolve()}") if root.drive.endswith(":") else root


def kernel_folder(line: str) -> Path:
    """Return the folder for a line of `signatures`."""
    return _find_root() / f"patchloom-{_hash_source()}" / _hash(line.encode())


def _compute_checksum(place: Path) -> str:
    return _hash(b"".join(file.read_bytes() for file in sorted(place.glob("*/*"))))


def has_kernel(line: str) -> bool:
    """Tell whether a kernel was saved, and is not damaged."""
    place = kernel_folder(line)
    with contextlib.suppress(OSError):
        return (place / _CHECKSUM).read_bytes() == _compute_checksum(place).encode()
    return False


@contextlib.contextmanager
def saving_kernel(line: str, timeout: float) -> Iterator[None]:
    """Keep other processes out of a kernel's folder while Numba fills it.

    Raises `OSError` if it cannot be written, or another process holds it for `timeout` seconds.
    """
    from filelock import FileLock

    place = kernel_folder(line)
    if not place.parent.exists():
        _delete_versions(time.time() - _STALE_SECONDS)
    with FileLock(place.with_suffix(".lock"), timeout):
        if has_kernel(line):
            yield
            return
        shutil.rmtree(place, ignore_errors=True)
        place.mkdir()
        yield
        (place / _CHECKSUM).write_text(_compute_checksum(place))


def _delete_versions(before: float) -> int:
    total = 0
    for version in _find_root().glob(_VERSIONS):
        with contextlib.suppress(OSError):
            if version.stat().st_mtime < before:
                size = sum(file.stat().st_size for file in version.glob("*/*/*"))
                shutil.rmtree(version)
                total += size
    return total


def clear() -> int:
    """Delete our own files, and no others. Return their bytes."""
    return _delete_versions(float("inf"))
