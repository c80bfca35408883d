"""How our kernels are compiled.

A kernel never allocates: its caller hands it every array. That lets us switch off Numba's reference
counting, which otherwise costs two atomic operations per array at each inner call.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numba
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock

from patchloom.native import kernel_files, signatures
from patchloom.native.lean_compiler import InlineCompiler, KernelCompiler, ignore_constants

_SETTINGS = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    # Fused multiply-add and reciprocals, but no reordering. NaN and infinity keep their meaning.
    "fastmath": {"contract", "arcp", "nsz"},
}


class Listener(Protocol):
    """Hears of a kernel's first call in this process, on any thread, by its `signatures` line."""

    def on_compile(self, line: str) -> None:
        """It is not on disk, and the caller now waits for it."""

    def on_ready(self, line: str) -> None:
        """It has been loaded or compiled."""


listeners: list[Listener] = []


@contextlib.contextmanager
def _without_collector() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would visit again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Cached:
    """Takes the place of a dispatcher's `compile`.

    Numba's own cache imports all that it can compile before it loads, and two processes that save
    different types of one kernel at once can leave each other's code under the wrong name.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._compile = dispatcher.compile

    def __call__(self, arguments: tuple[Any, ...]) -> Any:
        with global_compiler_lock:
            if arguments not in self._dispatcher.overloads:
                line = signatures.describe(self._dispatcher.py_func, arguments)
                if not self._load(line):
                    for listener in listeners:
                        listener.on_compile(line)
                    with kernel_files.locked(line):
                        if not self._load(line):
                            self.build(line, arguments)
                for listener in listeners:
                    listener.on_ready(line)
            return self._dispatcher.overloads[arguments].entry_point

    def _load(self, line: str) -> bool:
        if saved := kernel_files.load(line):
            context = self._dispatcher.targetctx
            result = CompileResult._rebuild(context, *saved)
            context.insert_user_function(result.entry_point, result.fndesc, [result.library])
            self._dispatcher.add_overload(result)
        return bool(saved)

    def build(self, line: str, arguments: tuple[Any, ...]) -> None:
        with _without_collector():
            self._compile(arguments)
        result = self._dispatcher.overloads[arguments]
        if not result.library.has_dynamic_globals:  # Those are addresses in this process.
            kernel_files.save(line, result._reduce())


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_SETTINGS)(function)
    if compiled is not function:  # `NUMBA_DISABLE_JIT` hands it back.
        compiled.compile = _Cached(compiled)
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    compiled = numba.njit(
        forceinline=True, no_cpython_wrapper=True, pipeline_class=InlineCompiler, **_SETTINGS
    )(function)
    if compiled is not function:
        ignore_constants(compiled)
    return compiled


def compile_ahead(line: str) -> None:
    """Put a kernel on disk, unless it is there, or another process is at it."""
    if not kernel_files.exists(line):
        with kernel_files.locked(line, seconds=0) as is_ours:
            if is_ours and not kernel_files.exists(line):
                dispatcher, arguments = signatures.parse(line)
                dispatcher.compile.build(line, arguments)
