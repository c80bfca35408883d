"""Pickles between a worker and its owner, sent so that the owner never waits for the worker.

A pipe holds only a few kilobytes. So anything large goes into a file in their private folder, and
only that file's name through the pipe.
"""

import contextlib
import itertools
import os
import pickle
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any


class Channel:
    """One process's ends of the two pipes."""

    def __init__(self, reader: Connection, writer: Connection, folder: Path) -> None:
        self.reader = reader
        self.writer = writer
        self._folder = folder
        self._numbers = itertools.count()

    def spill(self, value: object) -> str:
        """Write a value into a file, and return the name to send in its place."""
        name = f"{os.getpid()}-{next(self._numbers)}"
        with (self._folder / name).open("wb") as file:
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)
        return name

    def receive(self) -> Any:
        """Raises `EOFError` or `OSError` once the other end is gone."""
        value = self.reader.recv()
        if not isinstance(value, str):
            return value
        path = self._folder / value
        with path.open("rb") as file:
            value = pickle.load(file)
        with contextlib.suppress(OSError):  # A virus scanner may have it open.
            path.unlink()
        return value
