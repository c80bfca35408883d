"""How large a job may be, and whether it fits the memory that is free."""

import contextlib
import shutil
import sys
from pathlib import Path

from patchloom.errors import InputError

MAX_SIDE = 16384
"""Of a picture that we make. One that we read may have as many pixels in any shape."""
MAX_PHOTOS = 5000
MAX_FACES = 20_000_000
MAX_MOVIE_FRAMES = 216_000
"""An hour at 60 frames a second."""
MAX_CAMERA_FILE_BYTES = 4 * 2**30

_BYTES_PER_FACE = 200
"""The least that reading and checking a mesh takes."""
_UNCHECKED_BYTES = 2**27
"""Bytes for which we do not ask the system."""
_CONTAINERS = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)
"""For each version of Linux's control groups: where the limit and its use are told."""


class TooLarge(InputError):
    """A job or a file is sound, but would not fit the memory or the disk."""


def size_in_words(size: float) -> str:
    if size >= 2**30:
        return f"{size / 2**30:.1f} GiB"
    return f"{max(size, 0) / 2**20:.0f} MiB" if size >= 2**20 else f"{max(size, 0):.0f} bytes"


def too_many_pixels(name: object) -> InputError:
    most = MAX_SIDE**2 // 10**6
    return InputError(f"{name}: the picture has more than {most} megapixels. Scale it down.")


def too_many_faces(name: object) -> InputError:
    return InputError(f"{name}: it has more than {MAX_FACES:,} triangles. Decimate it.")


def check_picture(width: int, height: int, pixel_bytes: int, name: object) -> None:
    """Judge a picture by its header, before it is decoded."""
    if width * height > MAX_SIDE**2:
        raise too_many_pixels(name)
    require_memory(width * height * pixel_bytes, f"{name}: the picture", "Scale it down.")


def check_faces(count: int, name: object) -> None:
    """Judge a mesh by its header, before it is parsed."""
    if count > MAX_FACES:
        raise too_many_faces(name)
    require_memory(count * _BYTES_PER_FACE, f"{name}: its geometry", "Decimate it.")


def check_photos(count: int, name: object) -> None:
    if count > MAX_PHOTOS:
        raise InputError(
            f"{name}: there are {count:,} photos, and Patchloom takes up to {MAX_PHOTOS:,}. "
            "Keep a few hundred from all round."
        )


def check_movie(frames: int, name: object) -> None:
    if frames > MAX_MOVIE_FRAMES:
        raise InputError(
            f"{name}: the movie has {frames:,} frames, and Patchloom takes up to "
            f"{MAX_MOVIE_FRAMES:,}. Cut out the part that you need."
        )


def check_camera_file(path: Path) -> None:
    """Judge it by its size, before it is read. If it has none, its reader will say why."""
    size = 0
    with contextlib.suppress(OSError):
        size = path.stat().st_size
    if size > MAX_CAMERA_FILE_BYTES:
        raise InputError(
            f"{path}: it has {size_in_words(size)}, and a camera file may have "
            f"{MAX_CAMERA_FILE_BYTES / 2**30:.0f}. Export the cameras without their points."
        )
    require_memory(size, f"{path}: reading it", "Export the cameras without their points.")


def require_disk(size: float, folder: Path, what: str) -> None:
    if size > (free := shutil.disk_usage(folder).free):
        raise TooLarge(
            f"{what} needs about {size_in_words(size)} in {folder}, and {size_in_words(free)} "
            "are free. Cut it shorter, or set TMPDIR (on Windows, TEMP) to a larger disk."
        )


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse a job that is sure to take more than is free. `size` is in bytes, and errs low."""
    if size <= _UNCHECKED_BYTES:
        return
    try:
        free = free_memory()
    except OSError:  # A chroot without /proc.
        return
    if size > free:
        raise TooLarge(
            f"{what} needs at least {size_in_words(size)} of memory, and "
            f"{size_in_words(free)} are free. {remedy}"
        )


def free_memory() -> int:
    """Return the bytes that the machine, its container and `ulimit -v` leave to this process."""
    import psutil

    if sys.platform == "darwin":  # It compresses and adds swap on demand, so little is ever free.
        return psutil.virtual_memory().total
    available = [psutil.virtual_memory().available]
    with contextlib.suppress(RuntimeError):  # Windows, with its performance counters disabled.
        available[0] += psutil.swap_memory().free
    if sys.platform == "linux":
        process = psutil.Process()
        groups = Path("/sys/fs/cgroup")
        if (most := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
            available.append(most - process.memory_info().vms)
        for limit, figures, key in _CONTAINERS:
            with contextlib.suppress(OSError, ValueError):
                words = (groups / figures).read_text().split()
                available.append(
                    int((groups / limit).read_text()) - int(words[words.index(key) + 1])
                )
    return min(available)
