"""How our kernels are compiled.

A kernel never allocates: its caller hands it every array. That lets us switch off Numba's reference
counting, which otherwise costs two atomic operations per array at each inner call.
"""

import contextlib
import functools
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Protocol

import numba
import numpy as np
from numba.extending import register_jitable

from patchloom.native import cache, signatures

_SETTINGS = {
    "_nrt": False,
    "error_model": "numpy",
    # Fused multiply-add and reciprocals, but no reordering. NaN and infinity keep their meaning.
    "fastmath": {"contract", "arcp", "nsz"},
}
_LOCK_TIMEOUT = 60
"""Seconds after which a process that holds a kernel's lock is taken to be suspended."""

_compiling = threading.RLock()
"""Held while Numba's cache folder, which is one setting for all threads, is ours."""


class Listener(Protocol):
    """Hears of a kernel's first call in this process, on any thread, by its `signatures` line."""

    def on_compile(self, line: str) -> None:
        """It is not on disk, and the caller now waits for it."""

    def on_ready(self, line: str) -> None:
        """It has been loaded or compiled."""


listeners: list[Listener] = []


def _fingerprint(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Tell arguments apart wherever their Numba types differ. `numba.typeof` is far slower."""
    return type(values), *[
        (value.dtype, value.ndim, value.flags.num)
        if isinstance(value, np.ndarray)
        else _fingerprint(value)
        if isinstance(value, tuple)
        else type(value)
        for value in values
    ]


class Kernel:
    """A function that Python calls. It is compiled for each signature, and releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._by_fingerprint: dict[Hashable, Callable[..., Any]] = {}
        self._by_line: dict[str, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        key = _fingerprint(arguments)
        if key not in self._by_fingerprint:
            self._by_fingerprint[key] = self._specialise(tuple(map(numba.typeof, arguments)))
        return self._by_fingerprint[key](*arguments)

    def _specialise(self, types: Sequence[Any]) -> Callable[..., Any]:
        line = signatures.describe(self.function, types)
        with _compiling:
            if line not in self._by_line:
                for listener in () if cache.has_kernel(line) else listeners:
                    listener.on_compile(line)
                try:
                    self._by_line[line] = self.load_or_compile(types, _LOCK_TIMEOUT)
                except OSError:  # A full disk is no error: the next run compiles it again.
                    self._by_line[line] = numba.njit(types, nogil=True, **_SETTINGS)(self.function)
                for listener in listeners:
                    listener.on_ready(line)
            return self._by_line[line]

    def load_or_compile(self, types: Sequence[Any], timeout: float) -> Callable[..., Any]:
        """Raises `OSError` as `cache.saving_kernel` does."""
        line = signatures.describe(self.function, types)
        with _compiling, contextlib.ExitStack() as stack:
            if not cache.has_kernel(line):
                stack.enter_context(cache.saving_kernel(line, timeout))
            # It is put back, since it also holds for other people's kernels.
            stack.callback(setattr, numba.config, "CACHE_DIR", numba.config.CACHE_DIR)
            numba.config.CACHE_DIR = str(cache.kernel_folder(line))
            return numba.njit(types, cache=True, nogil=True, **_SETTINGS)(self.function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, with positional arguments."""
    return Kernel(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return register_jitable(forceinline=True, **_SETTINGS)(function)


def compile_ahead(line: str) -> None:
    """Put a kernel on disk, unless it is there, or another process is at it."""
    if not cache.has_kernel(line):
        found, types = signatures.parse(line)
        with contextlib.suppress(OSError):
            found.load_or_compile(types, timeout=0)
