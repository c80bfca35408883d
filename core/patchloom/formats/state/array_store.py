"""Arrays by name in a folder, for a job that is too long for memory, and may be resumed."""

import threading
from collections import OrderedDict
from collections.abc import Iterator, MutableMapping
from pathlib import Path

import numpy as np

from patchloom.formats.atomic import atomic_write

_CACHED_BYTES = 200 << 20


class ArrayStore(MutableMapping[str, np.ndarray]):
    """Those used last stay in memory. Threads may share it, and must not change what they get."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._names = {file.stem for file in folder.glob("[!.]*.npy")}
        self._cache: OrderedDict[str, np.ndarray] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._names:
            raise KeyError(name)
        values = self._cache.get(name)
        values = np.load(self._folder / f"{name}.npy") if values is None else values
        self._remember(name, values)
        return values

    def __setitem__(self, name: str, values: np.ndarray) -> None:
        values = np.array(values, order="C")
        with atomic_write(self._folder / f"{name}.npy") as file:
            np.save(file, values)
        self._names.add(name)
        self._remember(name, values)

    def __delitem__(self, name: str) -> None:
        self._names.remove(name)
        (self._folder / f"{name}.npy").unlink()

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._names))

    def __len__(self) -> int:
        return len(self._names)

    def _remember(self, name: str, values: np.ndarray) -> None:
        with self._lock:
            self._bytes += values.nbytes - getattr(self._cache.pop(name, None), "nbytes", 0)
            self._cache[name] = values
            while self._bytes > _CACHED_BYTES:
                self._bytes -= self._cache.popitem(last=False)[1].nbytes
