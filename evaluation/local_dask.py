"""A real Dask scheduler and its workers, as processes that listen on loopback only."""

import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
from distributed import Client

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class LocalDask(contextlib.ExitStack):
    """Its processes end with the `with` block. Each may have a folder first on its Python path."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self.address = ""

    def start_scheduler(self, path: Path | None = None) -> subprocess.Popen[bytes]:
        card = self._folder / "scheduler.json"
        card.unlink(missing_ok=True)
        process = self._start(path, "scheduler", "--port", 0, "--scheduler-file", card)
        deadline = time.monotonic() + 60
        while not (card.exists() and card.read_text().endswith("}")):
            if time.monotonic() > deadline:
                raise TimeoutError("The scheduler did not start.")
            time.sleep(0.1)
        self.address = json.loads(card.read_text())["address"]
        return process

    def start_worker(
        self, threads: int = 1, restarts: bool = False, path: Path | None = None, memory: int = 0
    ) -> subprocess.Popen[bytes]:
        nanny = "--nanny" if restarts else "--no-nanny"
        options = "--nthreads", threads, nanny, "--memory-limit", memory
        return self._start(path, "worker", self.address, *options)

    def wait_for_workers(self, count: int) -> None:
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)

    def _start(self, path: Path | None, *words: object) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "dask", *map(str, words), *_LOOPBACK]
        environment = os.environ | ({"PYTHONPATH": str(path)} if path else {})
        process = subprocess.Popen(
            command, stderr=subprocess.DEVNULL, cwd=self._folder, env=environment
        )
        self.callback(_kill_with_children, process)
        return process


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        for victim in (process, *psutil.Process(process.pid).children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                victim.kill()
    process.wait()


@contextlib.contextmanager
def local_dask(folder: Path, workers: int) -> Iterator[tuple[str, list[subprocess.Popen[bytes]]]]:
    """Give the scheduler's address, and the workers' processes, each of one thread."""
    with LocalDask(folder) as dask:
        dask.start_scheduler()
        processes = [dask.start_worker() for _ in range(workers)]
        dask.wait_for_workers(workers)
        yield dask.address, processes
