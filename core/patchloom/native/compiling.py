"""How our kernels are compiled.

A kernel never allocates: its caller hands it every array. That lets us switch off Numba's reference
counting, which otherwise costs two atomic operations per array at each inner call.

Numba drops a cached kernel when that kernel's own file changes, but not when a file that it calls
into does. So each kernel is also stamped with a hash of all our source.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from patchloom.native import cache

# Fused multiply-add and reciprocals, but no reordering, and NaN and infinity keep their meaning.
_SETTINGS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}


@functools.cache
def _source_hash() -> str:
    root = Path(__file__).parents[1]
    total = hashlib.sha256()
    for file in sorted(root.rglob("*.py")):
        total.update(file.relative_to(root).as_posix().encode() + file.read_bytes())
    return total.hexdigest()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    usual = numba.config.CACHE_DIR  # Put back, since it also holds for other people's kernels.
    numba.config.CACHE_DIR = cache.folder or usual
    try:
        compiled = numba.njit(cache=True, nogil=True, **_SETTINGS)(function)
    finally:
        numba.config.CACHE_DIR = usual
    # Before it loads from its cache, Numba imports all that it can compile, and SciPy's BLAS: a
    # quarter of a second. Our kernels need none of that at run time, so we go straight to the
    # loading. These names are Numba's own; should they change, its slower way stays in force.
    stored = getattr(compiled, "_cache", None)
    load = getattr(stored, "_load_overload", None)
    guard = getattr(stored, "_guard_against_spurious_io_errors", None)
    if stored and load and guard:
        stored.load_overload = guard()(load)
    # An index with another stamp counts as empty, and its files are then written over.
    if index := getattr(stored, "_cache_file", None):
        index._source_stamp = _source_hash()
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return numba.njit(
        forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_SETTINGS
    )(function)
