"""Writing OpenVDB files, of file version 224, without OpenVDB.

No library of it installs on Linux, macOS and Windows alike. A grid is a tree of three levels below
its root, of 32³, 16³ and 8³ children. Only active voxels are stored, deflated leaf by leaf.
"""

import hashlib
import struct
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from patchloom.formats.atomic import atomic_write

_MAGIC = 0x56444220
_FILE_VERSION = 224
_LIBRARY_VERSION = (8, 1)
_DEFLATED_ACTIVE_VALUES = 3
_LEAF = 8
_LOWER = 16
_UPPER = 32


class SparseGrid(NamedTuple):
    """Voxels `(n, 3)` from 0 to 4095 with their values `(n,)` or `(n, 3)`. All others are zero."""

    name: str
    voxels: np.ndarray
    values: np.ndarray


def write_vdb(
    path: Path, grids: list[SparseGrid], spacing: float, origin: np.ndarray, notes: dict[str, str]
) -> None:
    """Write grids whose voxel `(0, 0, 0)` is centred at `origin`. Each gets `notes` as metadata."""
    digest = hashlib.sha256(struct.pack("<4d", spacing, *origin))
    for grid in grids:
        digest.update(grid.voxels.tobytes())
        digest.update(grid.values.tobytes())
    with atomic_write(path) as file:
        file.write(struct.pack("<q3I?", _MAGIC, _FILE_VERSION, *_LIBRARY_VERSION, True))
        file.write(str(uuid.UUID(bytes=digest.digest()[:16])).encode())
        file.write(struct.pack("<2i", 0, len(grids)))  # The file has no metadata of its own.
        for grid in grids:
            _write_grid(file, grid, spacing, origin, notes)


def _text(text: str | bytes) -> bytes:
    data = text.encode() if isinstance(text, str) else text
    return struct.pack("<I", len(data)) + data


def _write_grid(
    file: BinaryIO, grid: SparseGrid, spacing: float, origin: np.ndarray, notes: dict[str, str]
) -> None:
    is_vector = grid.values.ndim == 2
    texts = {"name": grid.name, "class": "unknown" if is_vector else "fog volume", **notes}
    entries = [(key, "string", value.encode()) for key, value in texts.items()]
    entries.append(("file_voxel_count", "int64", struct.pack("<q", len(grid.voxels))))
    if len(grid.voxels):
        entries.append(("file_bbox_min", "vec3i", struct.pack("<3i", *grid.voxels.min(axis=0))))
        entries.append(("file_bbox_max", "vec3i", struct.pack("<3i", *grid.voxels.max(axis=0))))
    scales = np.repeat([spacing, spacing, 1 / spacing, spacing**-2, 0.5 / spacing], 3)
    keys = _keys(grid.voxels)
    order = np.argsort(keys)
    keys = keys[order]
    values = grid.values[order].astype("<f4")
    head = b"".join(
        [
            struct.pack("<2I", _DEFLATED_ACTIVE_VALUES, len(entries)),
            *(_text(part) for entry in entries for part in entry),
            _text("UniformScaleTranslateMap") + struct.pack("<18d", *origin, *scales),
            struct.pack("<i", 1) + bytes(12 if is_vector else 4),  # One buffer, and the background.
            struct.pack("<2I", 0, bool(len(keys))),  # The root's tiles and children.
            *([bytes(12), *_topology(keys, (_UPPER, _LOWER))] if len(keys) else []),
        ]
    )
    leaves = [
        _mask(keys[leaf] % _LEAF**3, _LEAF) + _values(values[leaf].tobytes())
        for leaf in _groups(keys // _LEAF**3)
    ]
    file.write(
        _text(grid.name) + _text(f"Tree_{'vec3s' if is_vector else 'float'}_5_4_3") + _text("")
    )
    start = file.tell() + 24
    file.write(
        struct.pack("<3q", start, start + len(head), start + len(head) + sum(map(len, leaves)))
    )
    file.writelines([head, *leaves])


def _keys(voxels: np.ndarray) -> np.ndarray:
    """Number voxels in the order in which the file has them."""
    keys = np.zeros(len(voxels), np.int64)
    span = _UPPER * _LOWER * _LEAF
    for side in (_UPPER, _LOWER, _LEAF):
        span //= side
        for axis in range(3):
            keys = keys * side + voxels[:, axis] // span % side
    return keys


def _groups(ordered: np.ndarray) -> Iterator[slice]:
    starts = np.flatnonzero(np.diff(ordered, prepend=-1, append=-1))
    return map(slice, starts[:-1], starts[1:])


def _mask(places: np.ndarray, side: int) -> bytes:
    bits = np.zeros(side**3, bool)
    bits[places] = True
    return np.packbits(bits, bitorder="little").tobytes()


def _values(data: bytes) -> bytes:
    """A zero says that inactive values are the background. A size below one means not deflated."""
    deflated = zlib.compress(data, 3)
    if len(deflated) < len(data):
        return struct.pack("<bq", 0, len(deflated)) + deflated
    return struct.pack("<bq", 0, -len(data)) + data


def _topology(keys: np.ndarray, sides: tuple[int, ...]) -> Iterator[bytes]:
    """Give a node, depth first: its children's mask, no active tiles, and the children."""
    if not sides:
        yield _mask(keys % _LEAF**3, _LEAF)
        return
    children = keys // int(np.prod([*sides[1:], _LEAF])) ** 3 % sides[0] ** 3
    yield _mask(children, sides[0]) + bytes(sides[0] ** 3 // 8) + _values(b"")
    for child in _groups(children):
        yield from _topology(keys[child], sides[1:])
