"""The mark by which a later run knows a picture whose name we derived. It may replace only those.

The mark is text in the file's own metadata, so it needs no file beside it.
"""

import hashlib
from pathlib import Path

MARK = "Made by Patchloom"
_SEARCHED_BYTES = 1 << 12
"""At each end of a file. The formats that we write keep the mark there."""


def sequence_mark(first_name: str) -> str:
    """Return the mark of a sequence's frames. Runs that start at the same frame share it."""
    digest = hashlib.sha256(ascii(first_name).encode()).hexdigest()
    return f"{MARK}, sequence {digest[:12]}"


def has_mark(path: Path, mark: str = MARK) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(_SEARCHED_BYTES)
            file.seek(max(path.stat().st_size - _SEARCHED_BYTES, 0))
            return mark.encode() in head + file.read()
    except OSError:
        return False


def is_ours(path: Path) -> bool:
    if path.suffix.lower() != ".glb":
        return has_mark(path)
    from patchloom.formats.mesh.glb_write import read_stamp

    return read_stamp(path) is not None
