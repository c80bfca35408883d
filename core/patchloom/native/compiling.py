"""How our kernels are compiled.

A kernel never allocates: its caller hands it every array. That lets us switch off Numba's reference
counting, which otherwise costs two atomic operations per array at each inner call.

Numba drops a cached kernel when that kernel's own file changes, but not when a file that it calls
into does. Installing rewrites every file; in a checkout, `./run` clears the cache after an edit.
"""

from collections.abc import Callable
from typing import Any

import numba

# Fused multiply-add and reciprocals, but no reordering, and NaN and infinity keep their meaning.
_SETTINGS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    return numba.njit(cache=True, nogil=True, **_SETTINGS)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return numba.njit(
        forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_SETTINGS
    )(function)
