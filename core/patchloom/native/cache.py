"""Where compiled kernels are kept."""

import contextlib
from pathlib import Path

folder: str | None = None
"""`None` leaves it to Numba: beside the source, or in the user's cache folder if that is
read-only."""

KERNEL_SUFFIX = ".kernel"
LOCK_SUFFIX = ".kernel-lock"


def clear() -> int:
    """Delete our own files from a chosen `folder`, and no others. Return their bytes."""
    total = 0
    for file in Path(folder).glob("native_*/*") if folder else ():
        with contextlib.suppress(OSError):
            if file.suffix in (KERNEL_SUFFIX, LOCK_SUFFIX):
                size = file.stat().st_size
                file.unlink()
                total += size
    return total
