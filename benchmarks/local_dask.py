"""A real Dask scheduler and its workers, as processes that listen on loopback only."""

import contextlib
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from distributed import Client

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextlib.contextmanager
def local_dask(folder: Path, workers: int) -> Iterator[tuple[str, list[subprocess.Popen[bytes]]]]:
    """Give the scheduler's address, and the workers' processes, each of one thread."""
    card, processes = folder / "scheduler.json", []
    card.unlink(missing_ok=True)

    def start(*words: object) -> None:
        command = [sys.executable, "-m", "dask", *map(str, words), *_LOOPBACK]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=folder))

    try:
        start("scheduler", "--port", 0, "--scheduler-file", card)
        deadline = time.monotonic() + 60
        while not (card.exists() and card.read_text().endswith("}")):
            if time.monotonic() > deadline:
                raise TimeoutError("The scheduler did not start.")
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        for _ in range(workers):
            start("worker", address, "--nthreads", 1, "--no-nanny", "--memory-limit", 0)
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
