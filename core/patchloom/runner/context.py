"""Running a job in this process."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator

from patchloom import scratch
from patchloom.errors import OUT_OF_MEMORY, InputError, InputWarning
from patchloom.native import cache, compiling, signatures
from patchloom.native.threads import thread_count, thread_pool, use_threads
from patchloom.progress import ProgressMeter
from patchloom.runner.precompile import start_helpers
from patchloom.runner.worker.client import Worker


class _CompileListener:
    """Reports compiling, and has other processes compile what the job is likely to call later."""

    def __init__(self, meter: ProgressMeter, processes: int) -> None:
        self._meter = meter
        self._processes = processes
        self._used: set[str] = set()
        self._planned: list[str] = []
        self._helpers: list[Worker] = []

    def on_compile(self, line: str) -> None:
        if line not in self._planned:
            likely = signatures.predict_lines(line, self._used)
            missing = [each for each in likely if not cache.has_kernel(each)]
            self._planned += [each for each in missing if each not in self._planned]
            if missing[1:]:
                self.close()
                with contextlib.suppress(OSError):  # The job can compile alone.
                    self._helpers = start_helpers(missing, self._processes)
        self._meter.compiling(True, self._share())

    def on_ready(self, line: str) -> None:
        self._used.add(line)
        if self._planned:
            self._meter.compiling(False, self._share())

    def _share(self) -> float:
        return sum(map(cache.has_kernel, self._planned)) / max(len(self._planned), 1)

    def close(self) -> None:
        for helper in self._helpers:
            helper.close()


@contextlib.contextmanager
def job_context(threads: int, meter: ProgressMeter, warn: Callable[[str], None]) -> Iterator[None]:
    """Run the block's jobs on `threads` threads.

    `meter` is told when they must compile, on any thread. `warn` gets each warning once.
    Running out of memory becomes an `InputError`.
    """
    with use_threads(threads), thread_pool(), warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warn_once = functools.cache(warn)
        warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
        scratch.sweep()
        compiling.listeners.append(listener := _CompileListener(meter, thread_count()))
        try:
            yield
        except MemoryError as error:
            raise InputError(OUT_OF_MEMORY) from error
        finally:
            compiling.listeners.remove(listener)
            listener.close()
